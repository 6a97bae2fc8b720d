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
  [[nodiscard]] net::Task<> transact(queue::Queue::Work work) const {
    return net::await_completion([&store = queue, work = std::move(work)](net::Completion done) {
      store.submit(work, std::move(done));
    });
  }

  /// Runs `work` here if it is light, else on a worker so that this loop's other tasks go on.
  [[nodiscard]] net::Task<> run(bool is_heavy, std::function<void()> work) const {
    if (is_heavy) {
      co_await loops.offload(std::move(work));
    } else {
      work();
    }
  }

  /// Runs a check (see core/dns/answers.hpp) to its end, with each step where `run` would put it.
  template <class Check>
  auto complete(Check& check, const settings::Dns& dns, net::Resolver::Deadline deadline,
                bool is_heavy) const
      -> net::Task<typename decltype(check.run(std::declval<dns::Answers&>()))::value_type> {
    dns::Answers answers = resolver.answers_at_hand(dns);
    decltype(check.run(answers)) result;
    const auto step = [&] { result = check.run(answers); };
    for (;;) {
      co_await run(is_heavy, step);
      if (result) co_return std::move(*result);
      co_await resolver.fetch(answers, deadline);
    }
  }
};

}  // namespace baton
