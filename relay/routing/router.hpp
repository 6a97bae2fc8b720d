#pragma once

// What a RCPT TO leads to.

#include <algorithm>
#include <expected>
#include <optional>
#include <string>
#include <vector>

#include "core/smtp/command.hpp"
#include "relay/routing/expansion.hpp"

namespace baton::routing {

struct Route {
  mail::Mailbox recipient;
  dsn::RecipientRequest request;
  std::vector<Target> targets;
  /// Set if the recipient is a return path that we made: the sender that it stands for.
  std::optional<mail::Mailbox> returns_to;

  [[nodiscard]] bool takes_bounces() const { return returns_to.has_value(); }
  [[nodiscard]] bool leaves() const { return std::ranges::any_of(targets, &Target::leaves); }
};

/// The route for a RCPT TO that is not one of our return paths, or the reply that refuses it.
std::expected<Route, smtp::Reply> route(const settings::Settings& settings,
                                        const mail::Mailbox& recipient, bool may_relay);
/// The route to a sender that we owe a notice. Unlike `route`, it never refuses.
Route route_notice(const settings::Settings& settings, const mail::Mailbox& sender);

/// True if the address has the shape of a return path and lies in a domain where we make them.
bool is_our_return_path(const settings::Settings& settings, const mail::Mailbox& address);
smtp::Reply refuse_return_path(const mail::Mailbox& address, srs::Error error);
/// The key of the memo that holds the sender behind a short return path.
inline std::string token_key(const srs::Token& token) {
  return "srs:" + token.name;
}

}  // namespace baton::routing
