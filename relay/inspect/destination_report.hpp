#pragma once

#include <boost/json.hpp>

#include "relay/queue/activity.hpp"
#include "relay/settings/settings.hpp"

namespace baton::inspect {

/// Each destination that has a backlog, a connection or recent trouble, the largest backlog first.
/// `own` is newer than what that server has put in the store.
boost::json::object describe_destinations(const settings::Settings& settings, queue::Store& store,
                                          const std::optional<queue::Activity>& own = {});

}  // namespace baton::inspect
