#pragma once

#include <mutex>
#include <utility>

#include "relay/settings/settings.hpp"

namespace baton::settings {

/// The settings in force. Work that is under way keeps the ones that it started with.
class Live {
 public:
  explicit Live(SharedSettings initial) : current_{std::move(initial)} {}

  [[nodiscard]] SharedSettings get() const {
    const std::scoped_lock lock{mutex_};
    return current_;
  }

  void replace(SharedSettings next) {
    const std::scoped_lock lock{mutex_};
    current_.swap(next);
  }

 private:
  mutable std::mutex mutex_;
  SharedSettings current_;
};

}  // namespace baton::settings
