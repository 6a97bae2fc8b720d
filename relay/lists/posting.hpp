#pragma once

// From a post to a copy for each member.

#include <map>
#include <span>
#include <vector>

#include "relay/queue/store.hpp"
#include "relay/routing/incoming.hpp"

namespace baton::lists {

using Rosters = std::map<const settings::List*, std::vector<queue::Member>>;

bool has_posts(std::span<const routing::Route> routes);
Rosters load_rosters(std::span<const routing::Route> routes, queue::Store& store);

/// Puts the members in the place of each list among the route's targets, or else its refusal.
/// `memos` gains what leads from their tokens back to them.
void explode(const routing::Incoming& incoming, const Rosters& rosters, routing::Route& route,
             std::vector<queue::Memo>& memos);

}  // namespace baton::lists
