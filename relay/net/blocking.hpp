// The resolver for commands, which have nothing else to do while they wait.
#pragma once

#include <functional>
#include <optional>

#include "core/dns/answers.hpp"
#include "relay/settings/settings.hpp"

namespace baton::net {

/// Calls `step`, fetching what it wants in between, until it returns true.
void resolve_until(const std::function<bool(dns::Answers&)>& step, const settings::Dns& dns);

/// Runs a check (see core/dns/answers.hpp) to its end.
template <class Check>
auto complete_blocking(Check& check, const settings::Dns& dns) {
  decltype(check.run(std::declval<dns::Answers&>())) result;
  resolve_until([&](dns::Answers& answers) { return (result = check.run(answers)).has_value(); },
                dns);
  if (!result) throw std::logic_error{"a check ended without a result"};
  return std::move(*result);
}

}  // namespace baton::net
