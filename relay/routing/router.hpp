// From a recipient to the addresses that its mail goes to.
#pragma once

#include <expected>
#include <memory>
#include <string>
#include <vector>

#include "core/smtp/reply.hpp"
#include "relay/settings/settings.hpp"

namespace baton::routing {

/// The rules that led to a target, and what they do to its copy, taken together.
struct Handling {
  std::vector<std::string> rules;
  settings::Treatment treatment;
};

struct Target {
  mail::Mailbox address;
  std::string destination;
  /// False for our own servers.
  bool leaves = true;
  std::shared_ptr<const Handling> handling;
};

struct Route {
  mail::Mailbox recipient;
  std::vector<Target> targets;
  /// The recipient is a return path that we made, and its target is the sender that it stands for.
  bool is_return = false;
};

struct Expansion {
  std::vector<Target> targets;
  /// Loops, and targets that lead nowhere.
  std::vector<std::string> problems;
};

/// Follows the rules from an address, through any of our own addresses that they name. An address
/// outside our domains is its own target.
Expansion expand(const settings::Settings& settings, const mail::Mailbox& address);

/// The route for a RCPT TO that is not one of our return paths, or the reply that refuses it.
std::expected<Route, smtp::Reply> route(const settings::Settings& settings,
                                        const mail::Mailbox& recipient, bool may_relay);

/// The route to a sender that we owe a notice. Unlike `route`, it never refuses.
Route route_notice(const settings::Settings& settings, const mail::Mailbox& sender);

/// True if the address has the shape of a return path and lies in a domain where we make them.
bool is_our_return_path(const settings::Settings& settings, const mail::Mailbox& address);

/// `*` stands for any text.
bool matches(std::string_view pattern, std::string_view text);

}  // namespace baton::routing
