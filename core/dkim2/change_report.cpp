#include "core/dkim2/change_report.hpp"

#include <algorithm>
#include <ranges>
#include <span>
#include <string_view>
#include <utility>
#include <variant>

#include <fmt/format.h>

#include "core/dkim2/diff.hpp"
#include "core/dkim2/header_hash.hpp"
#include "core/dkim2/history.hpp"

namespace baton::dkim2 {
namespace {

using Kind = DiffLine::Kind;
using LineSpan = std::span<const std::string_view>;

constexpr size_t context_lines = 2;
constexpr size_t max_run = 30;

void add_lines(Difference& difference, Kind kind, LineSpan lines, std::string_view prefix) {
  for (const std::string_view line : lines.first(std::min(max_run, lines.size()))) {
    difference.push_back({kind, std::string{prefix}.append(line)});
  }
  if (lines.size() > max_run) {
    difference.push_back(
        {Kind::note, fmt::format("and {} more such lines", lines.size() - max_run)});
  }
}

void add_context(Difference& difference, LineSpan lines, bool follows_change,
                 bool precedes_change) {
  const size_t head = follows_change ? std::min(context_lines, lines.size()) : 0;
  const size_t tail = precedes_change ? std::min(context_lines, lines.size() - head) : 0;
  add_lines(difference, Kind::same, lines.first(head), "");
  if (const size_t hidden = lines.size() - head - tail; hidden > 0) {
    difference.push_back(
        {Kind::note, fmt::format("{} unchanged line{}", hidden, hidden > 1 ? "s" : "")});
  }
  add_lines(difference, Kind::same, lines.last(tail), "");
}

/// The lines that no step copies were added, and the literals were removed. Fields are shown behind
/// their name, and without context.
void add_steps(Difference& difference, const Steps& steps, LineSpan newer,
               std::string_view prefix) {
  size_t passed = 0;
  for (const Step& step : steps) {
    if (const auto* literals = std::get_if<Literals>(&step)) {
      Lines removed{literals->begin(), literals->end()};
      add_lines(difference, Kind::removed, removed, prefix);
      continue;
    }
    const auto [first, last] = std::get<Copy>(step);
    add_lines(difference, Kind::added, newer.subspan(passed, first - 1 - passed), prefix);
    if (prefix.empty()) {
      add_context(difference, newer.subspan(first - 1, last - first + 1),
                  first > 1 || &step != &steps.front(),
                  last < newer.size() || &step != &steps.back());
    }
    passed = last;
  }
  add_lines(difference, Kind::added, newer.subspan(passed), prefix);
}

void add_header(Difference& difference, const Recipe& recipe, const mail::Header& newer) {
  FieldsByName by_name = group_by_name(newer);
  for (auto [name, steps] : recipe.header) {
    std::vector<std::string> values;
    for (const size_t at : by_name[name]) values.push_back(mail::unfold(newer[at].value));
    for (Step& step : steps) {
      if (auto* literals = std::get_if<Literals>(&step)) {
        std::ranges::transform(*literals, literals->begin(), mail::unfold);
      }
    }
    const std::string_view spelling = values.empty() ? name : newer[by_name[name].front()].name;
    add_steps(difference, steps, Lines{values.begin(), values.end()},
              fmt::format("{}: ", spelling));
  }
}

Difference describe_recipe(const Recipe& recipe, const Version& newer) {
  Difference difference;
  if (recipe.header_lost) difference.push_back({Kind::note, "the earlier header is not recorded"});
  if (newer.header) add_header(difference, recipe, *newer.header);
  if (recipe.body_lost) {
    difference.push_back({Kind::note, recipe.body_truncated ? "the body was cut short"
                                                            : "the earlier body is not recorded"});
  }
  if (recipe.body && newer.body != nullptr) {
    Lines lines;
    for (std::string_view piece : newer.body->pieces()) {
      while (!piece.empty()) lines.push_back(mail::without_line_end(mail::take_line(piece)));
    }
    difference.push_back({Kind::note, "body"});
    add_steps(difference, *recipe.body, lines, "");
  }
  return difference;
}

}  // namespace

std::map<unsigned, Difference> describe_changes(const mail::Message& message, const Chain& chain) {
  std::map<unsigned, Difference> changes;
  History history{message};
  Version version = history.received();
  for (const Instance& instance : std::views::reverse(chain.instances)) {
    auto older = history.undo(instance, version);
    if (!older) break;
    changes[instance.number] =
        instance.recipe ? describe_recipe(*instance.recipe, version) : Difference{};
    version = std::move(*older);
  }
  return changes;
}

}  // namespace baton::dkim2
