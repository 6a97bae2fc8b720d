#include "relay/inbound/recipient_check.hpp"

#include <expected>
#include <optional>
#include <string>
#include <utility>
#include <variant>

#include "relay/system/clock.hpp"

namespace baton::inbound {
namespace {

using smtp::Reply;

net::Task<std::optional<std::string>> recall(const Services& services, std::string key) {
  std::optional<std::string> value;
  const auto look_up = [&](queue::Store& store) { value = store.recall(key, now()); };
  co_await services.transact(look_up);
  co_return value;
}

net::Task<Routed> route_return(const Services& services, const settings::Settings& settings,
                               mail::Mailbox recipient) {
  const auto reversed = srs::reverse(recipient, settings.srs, now());
  if (!reversed)
    co_return std::unexpected{routing::refuse_return_path(recipient, reversed.error())};
  std::optional<mail::Mailbox> sender;
  if (const auto* token = std::get_if<srs::Token>(&*reversed)) {
    const auto stored = co_await recall(services, routing::token_key(*token));
    sender = mail::Mailbox::parse(stored.value_or(""));
  } else {
    sender = std::get<mail::Mailbox>(*reversed);
  }
  if (!sender)
    co_return std::unexpected{routing::refuse_return_path(recipient, srs::Error::expired)};
  routing::Route route = routing::route_notice(settings, *sender);
  route.recipient = std::move(recipient);
  route.returns_to = std::move(sender);
  co_return route;
}

/// Only an address that nothing but `relay_to` vouches for is asked about.
net::Task<Routed> confirm(CallAhead& call_ahead, const settings::Settings& settings,
                          routing::Route route) {
  const routing::Target& target = route.targets.front();
  const settings::Domain* domain = settings.find_domain(target.address.domain);
  if (domain == nullptr || !domain->call_ahead || route.targets.size() > 1 ||
      target.address.folded_local() == "postmaster" ||
      target.destination != routing::own_server_destination(domain->name)) {
    co_return route;
  }
  const CallAhead::Answer answer =
      co_await call_ahead.ask(settings, *domain->relay_to, target.address);
  if (answer == CallAhead::Answer::known) co_return route;
  const std::string path = bracketed(route.recipient);
  co_return std::unexpected{answer == CallAhead::Answer::unknown
                                ? Reply{550, "5.1.1", path + ": no such recipient"}
                                : Reply{451, "4.4.1", path + " cannot be verified just now"}};
}

}  // namespace

net::Task<Routed> check_recipient(Facilities& facilities, const settings::Settings& settings,
                                  const Client& client, mail::Mailbox recipient) {
  if (client.role == settings::Role::submission && !client.is_trusted) {
    co_return std::unexpected{Reply{550, "5.7.1", "This client may not submit mail"}};
  }
  if (routing::is_our_return_path(settings, recipient))
    co_return co_await route_return(facilities.services, settings, recipient);
  Routed routed = routing::route(settings, recipient, client.is_trusted);
  if (!routed) co_return routed;
  co_return co_await confirm(facilities.call_ahead, settings, std::move(*routed));
}

}  // namespace baton::inbound
