#include "core/dkim2/change_report.hpp"

#include <algorithm>
#include <limits>
#include <ranges>
#include <string_view>
#include <utility>
#include <variant>

#include <fmt/format.h>

#include "core/dkim2/header_hash.hpp"
#include "core/dkim2/history.hpp"
#include "core/dkim2/line_cursor.hpp"

namespace baton::dkim2 {
namespace {

using Kind = DiffLine::Kind;

constexpr size_t context_lines = 2;
constexpr size_t max_run = 30;

size_t lines_in(const mail::Pieces& pieces) {
  LineCursor cursor{pieces};
  cursor.advance(std::numeric_limits<size_t>::max());
  return cursor.passed();
}

/// Shows one list of steps. The lines that no step copies were added, and the literals were
/// removed. Fields are shown behind their name, and without context.
class StepReport {
 public:
  StepReport(Difference& difference, const mail::Pieces& newer, std::string prefix)
      : difference_{difference},
        cursor_{newer},
        line_count_{lines_in(newer)},
        prefix_{std::move(prefix)} {}

  void add(const Steps& steps) {
    for (const Step& step : steps) {
      if (const auto* literals = std::get_if<Literals>(&step)) {
        add_removed(*literals);
        continue;
      }
      const auto [first, last] = std::get<Copy>(step);
      add_until(first - 1, Kind::added);
      if (prefix_.empty()) {
        add_context(last, first > 1 || &step != &steps.front(),
                    last < line_count_ || &step != &steps.back());
      }
      cursor_.advance(last);
    }
    add_until(line_count_, Kind::added);
  }

 private:
  void add_removed(const Literals& lines) {
    for (const std::string& line : lines | std::views::take(max_run)) add_line(Kind::removed, line);
    note_rest_of_run(lines.size());
  }

  void add_until(size_t last, Kind kind) {
    const size_t count = last - cursor_.passed();
    mail::Pieces shown;
    cursor_.advance(cursor_.passed() + std::min(max_run, count), &shown);
    for (std::string_view piece : shown) {
      while (!piece.empty()) add_line(kind, mail::without_line_end(mail::take_line(piece)));
    }
    note_rest_of_run(count);
    cursor_.advance(last);
  }

  void add_context(size_t last, bool follows_change, bool precedes_change) {
    const size_t count = last - cursor_.passed();
    const size_t head = follows_change ? std::min(context_lines, count) : 0;
    const size_t tail = precedes_change ? std::min(context_lines, count - head) : 0;
    add_until(cursor_.passed() + head, Kind::same);
    if (const size_t hidden = count - head - tail; hidden > 0) {
      note(fmt::format("{} unchanged line{}", hidden, hidden > 1 ? "s" : ""));
    }
    cursor_.advance(last - tail);
    add_until(last, Kind::same);
  }

  void note_rest_of_run(size_t count) {
    if (count > max_run) note(fmt::format("and {} more such lines", count - max_run));
  }

  void note(std::string words) { difference_.push_back({Kind::note, std::move(words)}); }
  void add_line(Kind kind, std::string_view line) {
    difference_.push_back({kind, std::string{prefix_}.append(line)});
  }

  Difference& difference_;
  LineCursor cursor_;
  size_t line_count_;
  std::string prefix_;
};

void add_header(Difference& difference, const Recipe& recipe, const mail::Header& newer) {
  FieldsByName by_name = group_by_name(newer);
  for (auto [name, steps] : recipe.header) {
    std::string values;
    for (const size_t at : by_name[name]) values += mail::unfold(newer[at].value) + '\n';
    for (Step& step : steps) {
      if (auto* literals = std::get_if<Literals>(&step)) {
        std::ranges::transform(*literals, literals->begin(), mail::unfold);
      }
    }
    const std::string_view spelling = values.empty() ? name : newer[by_name[name].front()].name;
    const mail::Pieces lines{values};
    StepReport{difference, lines, fmt::format("{}: ", spelling)}.add(steps);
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
    difference.push_back({Kind::note, "body"});
    StepReport{difference, newer.body->pieces(), ""}.add(*recipe.body);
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
