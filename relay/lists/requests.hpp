#pragma once

// What members' bounces and requests to leave do to a list.

#include <expected>
#include <string>
#include <string_view>

#include "relay/queue/effect.hpp"
#include "relay/routing/incoming.hpp"

namespace baton::lists {

/// For mail to a member's return path or to -unsubscribe, or else the reply that refuses it.
std::expected<queue::Effect, smtp::Reply> handle_request(const routing::Incoming& incoming,
                                                         const queue::Id& id,
                                                         const routing::Route& route);

/// For a copy that the member's server has refused. `settings` must outlive the effect.
queue::Effect note_refusal(const settings::Settings& settings, const queue::Recipient& recipient,
                           dsn::Kind kind, std::string reason, Time now);

void unsubscribe(queue::Store& store, queue::Aftermath& aftermath,
                 const routing::ListRequest& request, std::string_view by);

}  // namespace baton::lists
