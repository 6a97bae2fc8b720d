#include "core/smtp/sts_policy.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include <fmt/format.h>

#include "core/text/ascii.hpp"

namespace baton::smtp {

std::optional<std::string> sts_policy_id(const dns::Answer& answer) {
  const auto is_sts = [](const dns::Record& record) {
    return text::without_fws(record.text).starts_with("v=STSv1;");
  };
  if (std::ranges::count_if(answer.records, is_sts) != 1) return std::nullopt;
  for (const std::string_view item :
       text::split(std::ranges::find_if(answer.records, is_sts)->text, ';')) {
    const auto [name, id] = text::cut(text::trim(item), '=').value_or(std::pair{"", ""});
    if (name == "id" && !id.empty() && id.size() <= 32 && std::ranges::all_of(id, text::is_alnum))
      return std::string{id};
  }
  return std::nullopt;
}

std::optional<StsPolicy> StsPolicy::parse(std::string_view text) {
  constexpr std::uint64_t longest = 31'557'600;
  static constexpr auto modes = std::to_array<std::string_view>({"none", "testing", "enforce"});
  StsPolicy policy;
  std::map<std::string_view, std::string_view> first_values;
  for (const std::string_view line : text::split(text, '\n')) {
    const auto [name, value] = text::cut(line, ':').value_or(std::pair{"", ""});
    first_values.emplace(name, text::trim(value));
    if (name == "mx") policy.hosts.push_back(dns::Question{text::trim(value), dns::Type::a}.name);
  }
  const auto* mode = std::ranges::find(modes, first_values["mode"]);
  const auto max_age = text::parse_number<std::uint64_t>(first_values["max_age"]);
  if (first_values["version"] != "STSv1" || mode == modes.end() || !max_age) return std::nullopt;
  policy.mode = static_cast<Mode>(mode - modes.begin());
  policy.max_age = std::chrono::seconds{std::min(*max_age, longest)};
  return policy.hosts.empty() && policy.mode != Mode::none ? std::nullopt : std::optional{policy};
}

bool StsPolicy::allows(std::string_view host) const {
  const std::string wildcard =
      fmt::format("*{}", host.substr(std::min(host.size(), host.find('.'))));
  return std::ranges::any_of(
      hosts, [&](const std::string& pattern) { return pattern == host || pattern == wildcard; });
}

}  // namespace baton::smtp
