// Our return paths remember what kind of mail they went out with. Each kind is hashed under a key
// of its own, so all look alike and none can be turned into another.
#pragma once

#include <expected>
#include <string>

#include "core/srs/return_path.hpp"

namespace baton::routing {

enum class PathKind {
  /// The sender was proven. Paths that PostSRSd or release 0.1.0 made count as these.
  plain,
  /// The same, and the copy had a DKIM2 signature of ours, which a signed DSN has to return.
  chained,
  /// Nothing proved the sender, who gets no DSN.
  unproven,
};

srs::ReturnPath make_return_path(const mail::Mailbox& sender, const mail::Domain& domain,
                                 PathKind kind, const srs::Secrets& secrets, Time now);

struct ReversedPath {
  srs::Sender sender;
  PathKind kind;
};

std::expected<ReversedPath, srs::Error> reverse_path(const mail::Mailbox& address,
                                                     const srs::Secrets& secrets, Time now);

/// The key of the memo that holds the sender behind a short return path.
inline std::string token_key(const srs::Token& token) {
  return "srs:" + token.name;
}

}  // namespace baton::routing
