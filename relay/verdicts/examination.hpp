// Every authentication check of one incoming message, run side by side so that their DNS look-ups
// go out together.
#pragma once

#include <optional>

#include "core/dkim2/verifier.hpp"
#include "relay/settings/settings.hpp"

namespace baton::verdicts {

/// What the SMTP session knows about a message.
struct Transfer {
  mail::Envelope envelope;
  dns::IpAddress client_address;
  std::string client_name;
  /// From one of our own senders, whose envelope no earlier signature can have named.
  bool is_submission = false;
  Time time;
};

struct Verdicts {
  dkim2::Result dkim2;
  /// The simple SHA-256 body hash, if a check computed it.
  std::string body_hash;
};

/// A check in the sense of core/dns/answers.hpp.
class Examination {
 public:
  /// The arguments must outlive it.
  Examination(const settings::Settings& settings, const Transfer& transfer,
              const mail::Message& message);

  std::optional<Verdicts> run(dns::Answers& answers);

 private:
  dkim2::Verifier dkim2_;
};

}  // namespace baton::verdicts
