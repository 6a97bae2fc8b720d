#pragma once

#include <functional>
#include <utility>

#include "relay/net/loops.hpp"
#include "relay/net/resolver.hpp"
#include "relay/queue/queue.hpp"
#include "relay/settings/live.hpp"

namespace baton {

/// What the running relay's parts share. It outlives them all.
struct Services {
  settings::Live& settings;
  net::Loops& loops;
  net::Resolver& resolver;
  queue::Queue& queue;

  /// Ends when `work` is on disk, and throws if it could not be.
  [[nodiscard]] net::Task<> transact(queue::Queue::Work work) const;

  /// Runs `work` here if it is light, else on a worker so that this loop's other tasks go on.
  [[nodiscard]] net::Task<> run(bool is_heavy, std::function<void()> work) const;
};

}  // namespace baton
