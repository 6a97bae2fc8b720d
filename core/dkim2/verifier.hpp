// Verifies a message's chain under the configured draft, or finds the drafts that it satisfies.
#pragma once

#include <optional>

#include "core/dkim2/reading.hpp"

namespace baton::dkim2 {

/// A check in the sense of core/dns/answers.hpp.
class Verifier {
 public:
  /// `message` and its bytes must outlive the verifier.
  Verifier(const mail::Message& message, Options options,
           dkim::KeyParser parse_key = dkim::parse_key_record);

  // The readings refer to the evidence.
  Verifier(const Verifier&) = delete;
  Verifier& operator=(const Verifier&) = delete;

  /// Call it until it returns a result, and not after.
  std::optional<Result> run(dns::Answers& answers);

  /// The received body, for other checks to share its hashes.
  dkim::Body& body() { return evidence_.history.received_body(); }

 private:
  std::optional<Result> choose(dns::Answers& answers);

  Evidence evidence_;
  Reading preferred_;
  std::optional<Reading> older_;
  std::optional<Reading> mixed_;
};

}  // namespace baton::dkim2
