#pragma once

#include <cstdint>
#include <random>

namespace baton {

/// For ids and jitter, and never for secrets.
inline std::mt19937_64& random_bits() {
  thread_local std::mt19937_64 bits{(std::uint64_t{std::random_device{}()} << 32) |
                                    std::random_device{}()};
  return bits;
}

}  // namespace baton
