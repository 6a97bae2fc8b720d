#pragma once

// The addresses that we made up, which only the store can explain: return paths, and those by which
// members bounce or leave a list.

#include <optional>

#include "relay/queue/store.hpp"
#include "relay/routing/router.hpp"

namespace baton::routing {

/// True if the address has the shape of one of them, in a domain where we make them.
bool needs_store(const settings::Settings& settings, const mail::Mailbox& address);
/// Nothing if it is an ordinary address after all.
std::optional<Routed> route_by_store(const settings::Settings& settings,
                                     const mail::Mailbox& address, queue::Store& store);

}  // namespace baton::routing
