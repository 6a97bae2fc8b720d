#include "relay/policy/handover.hpp"

#include <algorithm>
#include <span>

#include <fmt/format.h>

#include "core/text/ascii.hpp"

namespace baton::policy {

std::string Handover::str() const {
  std::string lines = fmt::format("{}\n{}\n{}\n{}\n{}\n{}", name(standing),
                                  sender_is_proven ? "proven" : "", sender, author, list, original);
  for (const mail::Domain& domain : unvouched) lines += '\n' + domain.str();
  return lines;
}

std::optional<Handover> Handover::parse(std::string_view text) {
  constexpr size_t fixed_lines = 6;
  const std::vector<std::string_view> lines = text::split(text, '\n');
  const auto* standing = std::ranges::find(standing_names, lines.front());
  if (lines.size() < fixed_lines || standing == standing_names.end()) return std::nullopt;
  Handover handover{.standing = static_cast<Standing>(standing - standing_names.begin()),
                    .sender_is_proven = !lines[1].empty(),
                    .sender = std::string{lines[2]},
                    .author = std::string{lines[3]},
                    .list = std::string{lines[4]},
                    .original = std::string{lines[5]}};
  for (const std::string_view line : std::span{lines}.subspan(fixed_lines)) {
    if (auto domain = mail::Domain::parse(line)) handover.unvouched.push_back(std::move(*domain));
  }
  return handover;
}

}  // namespace baton::policy
