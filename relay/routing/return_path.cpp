#include "relay/routing/return_path.hpp"

namespace baton::routing {
namespace {

srs::Secrets secrets_for(PathKind kind, srs::Secrets secrets) {
  if (kind == PathKind::plain) return secrets;
  secrets.postsrsd.clear();
  // No secret holds a space, so none of these is the secret of a plain path.
  for (std::string& secret : secrets.own)
    secret += kind == PathKind::chained ? " chained" : " unproven";
  return secrets;
}

}  // namespace

srs::ReturnPath make_return_path(const mail::Mailbox& sender, const mail::Domain& domain,
                                 PathKind kind, const srs::Secrets& secrets, Time now) {
  return srs::rewrite(sender, domain, secrets_for(kind, secrets), now);
}

std::expected<ReversedPath, srs::Error> reverse_path(const mail::Mailbox& address,
                                                     const srs::Secrets& secrets, Time now) {
  for (const PathKind kind : {PathKind::plain, PathKind::chained, PathKind::unproven}) {
    auto sender = srs::reverse(address, secrets_for(kind, secrets), now);
    if (sender) return ReversedPath{std::move(*sender), kind};
    if (sender.error() != srs::Error::forged) return std::unexpected{sender.error()};
  }
  return std::unexpected{srs::Error::forged};
}

}  // namespace baton::routing
