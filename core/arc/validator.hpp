#pragma once

// RFC 8617 §5.2.

#include <optional>
#include <string>
#include <vector>

#include "core/arc/chain.hpp"
#include "core/dkim1/verifier.hpp"

namespace baton::arc {

struct Sealer {
  mail::Domain domain;
  /// The value of its ARC-Authentication-Results.
  std::string results;
};

struct Result {
  /// None, pass or fail: §5.2.1 makes every error a failure, even one of the DNS.
  dkim::State state = dkim::State::none;
  std::string reason;
  /// Of a chain that passes, the oldest first.
  std::vector<Sealer> sealers;
};

/// A check in the sense of core/dns/answers.hpp.
class Validator {
 public:
  explicit Validator(const dkim1::Evidence& evidence);

  std::optional<Result> run(dns::Answers& answers) const;

 private:
  void read_signatures();

  dkim1::Evidence evidence_;
  Chain chain_;
  /// The seals in order, and then the newest message signature.
  std::vector<dkim1::Signature> signatures_;
};

}  // namespace baton::arc
