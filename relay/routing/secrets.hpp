#pragma once

// The secrets of return paths. One node has them in a file. Several share them through the store,
// because a bounce may come back to any of them.

#include <string>
#include <vector>

#include "relay/queue/store.hpp"
#include "relay/settings/settings.hpp"

namespace baton::routing {

/// The one that signs comes first.
std::vector<std::string> secrets_in_force(const settings::Settings& settings, queue::Store& store);
/// Puts a new one first. The last few stay, for the bounces that are still on their way.
void rotate_secrets(const settings::Settings& settings, queue::Store& store);
/// Lets the cluster accept the return paths that this node made while it was alone.
void share_own_secrets(const settings::Settings& settings, queue::Store& store);

/// Those of a cluster as they are now, which another node may already be using.
std::vector<std::string> shared_secrets(queue::Store& store);

}  // namespace baton::routing
