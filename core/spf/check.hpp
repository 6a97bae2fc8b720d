#pragma once

// Whether a host may send for a domain: check_host() of RFC 7208 §4.

#include <optional>
#include <string>

#include "core/dns/answers.hpp"
#include "core/mail/address.hpp"
#include "core/mail/time.hpp"
#include "core/spf/record.hpp"

namespace baton::spf {

struct Result {
  State state = State::none;
  /// That of MAIL FROM or, for a null sender, of HELO (§2.4). Empty if that is no domain.
  mail::Domain domain;
  /// What went wrong, or for a failure the domain's own explanation (§6.2).
  std::string reason;
};

/// A check in the sense of core/dns/answers.hpp. Each run starts afresh with the answers so far.
struct Check {
  dns::IpAddress client;
  std::string helo;
  mail::ReversePath sender;
  std::string receiver;
  Time now;
  /// An explanation costs a look-up, and only a person has a use for it.
  bool explain = false;

  std::optional<Result> run(dns::Answers& answers) const;
};

}  // namespace baton::spf
