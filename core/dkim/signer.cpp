#include "core/dkim/signer.hpp"

#include <algorithm>
#include <array>

namespace baton::dkim {
namespace {

/// In the order of crypto::KeyType.
constexpr std::array<std::string_view, 3> algorithm_names{"rsa-sha256", "ed25519-sha256",
                                                          "mldsa44"};

}  // namespace

std::string_view algorithm_name(crypto::KeyType type) {
  return algorithm_names.at(static_cast<size_t>(type));
}

std::optional<crypto::KeyType> parse_algorithm(std::string_view name) {
  const auto* found = std::ranges::find(algorithm_names, name);
  if (found == algorithm_names.end()) return std::nullopt;
  return static_cast<crypto::KeyType>(found - algorithm_names.begin());
}

}  // namespace baton::dkim
