// Signed, expiring return paths in the Sender Rewriting Scheme's forms:
//
//   SRS0=<hash>=<day>=<domain>=<local>     an ordinary sender
//   SRS1=<day><hash>=<domain>=<rest>       a sender that is itself an SRS0 address
//   SRS0=<hash>=<day>=0=<token>            a sender that would not fit in 64 octets
#pragma once

#include <chrono>
#include <expected>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "core/mail/address.hpp"
#include "core/mail/time.hpp"

namespace baton::srs {

struct Secrets {
  /// The first signs. All are accepted, so that a secret can be replaced without losing bounces.
  std::vector<std::string> own;
  /// Accepted for the short SHA-1 hashes that PostSRSd makes, and never used to sign.
  std::vector<std::string> postsrsd;
  std::chrono::days max_age{21};
};

/// Stands for a sender that the caller has to store under this name.
struct Token {
  std::string name;

  bool operator==(const Token&) const = default;
};

struct ReturnPath {
  mail::Mailbox address;
  std::optional<Token> token;
};

ReturnPath rewrite(const mail::Mailbox& sender, const mail::Domain& domain, const Secrets& secrets,
                   Time now);

enum class Error { malformed, forged, expired };

using Sender = std::variant<mail::Mailbox, Token>;

/// The letter case of `address` does not matter.
std::expected<Sender, Error> reverse(const mail::Mailbox& address, const Secrets& secrets,
                                     Time now);

bool looks_rewritten(const mail::Mailbox& address);

}  // namespace baton::srs
