#pragma once

#include <chrono>

#include "core/mail/time.hpp"

namespace baton {

/// Retry times need more than whole seconds, or their jitter would vanish.
using Instant = std::chrono::sys_time<std::chrono::milliseconds>;

inline Instant precise_now() {
  return std::chrono::floor<std::chrono::milliseconds>(std::chrono::system_clock::now());
}

inline Time now() {
  return std::chrono::floor<std::chrono::seconds>(precise_now());
}

}  // namespace baton
