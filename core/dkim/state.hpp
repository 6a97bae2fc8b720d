#pragma once

#include <array>
#include <string_view>

namespace baton::dkim {

/// The outcome of a check, as in Authentication-Results (RFC 8601 §2.7).
enum class State { none, pass, fail, permerror, temperror };

constexpr std::string_view name(State state) {
  constexpr std::array names{"none", "pass", "fail", "permerror", "temperror"};
  return names.at(static_cast<size_t>(state));
}

}  // namespace baton::dkim
