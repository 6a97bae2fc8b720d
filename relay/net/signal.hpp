#pragma once

#include <chrono>
#include <memory>

#include <boost/asio/steady_timer.hpp>

#include "relay/net/task.hpp"

namespace baton::net {

using Clock = std::chrono::steady_clock;

inline Duration until(Clock::time_point deadline) {
  return std::chrono::ceil<Duration>(deadline - Clock::now());
}

/// Wakes one task from any thread. Make it with std::make_shared.
class Signal : public std::enable_shared_from_this<Signal> {
 public:
  /// `executor` is that of the task which waits.
  explicit Signal(const Executor& executor) : timer_{executor} {}

  /// A notice that comes before the wait is kept for it.
  void notify();
  /// False if the time ran out first.
  Task<bool> wait(Clock::duration limit);

 private:
  asio::steady_timer timer_;
  bool notified_ = false;
};

Task<> pause(Clock::duration length);

}  // namespace baton::net
