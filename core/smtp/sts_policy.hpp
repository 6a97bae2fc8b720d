#pragma once

// MTA-STS (RFC 8461).

#include <chrono>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/dns/answers.hpp"

namespace baton::smtp {

/// §3.1: the id= of the one record, if there is exactly one.
std::optional<std::string> sts_policy_id(const dns::Answer& answer);

struct StsPolicy {
  enum class Mode { none, testing, enforce };

  Mode mode = Mode::none;
  std::chrono::seconds max_age{0};
  std::vector<std::string> hosts;

  /// §3.2.
  static std::optional<StsPolicy> parse(std::string_view text);
  /// §4.1: a `*` stands for exactly one label.
  [[nodiscard]] bool allows(std::string_view host) const;
};

}  // namespace baton::smtp
