#include "core/dkim2/recipe_making.hpp"

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/dkim/canonical.hpp"
#include "core/dkim2/diff.hpp"
#include "core/dkim2/header_hash.hpp"
#include "core/text/ascii.hpp"
#include "core/text/utf8.hpp"

namespace baton::dkim2 {
namespace {

/// Hashes see only the relaxed form, so that is all that a recipe has to bring back.
std::vector<std::string> values_at(const mail::Header& header, const std::vector<size_t>& indexes) {
  std::vector<std::string> values;
  values.reserve(indexes.size());
  for (const size_t index : indexes) values.push_back(dkim::relaxed_value(header[index].value));
  return values;
}

/// Empty lines at the end are not hashed, and software in between may drop them: never copy them.
Lines hashed_lines(const mail::Pieces& body) {
  Lines lines;
  for (std::string_view piece : body) {
    while (!piece.empty()) lines.push_back(mail::without_line_end(mail::take_line(piece)));
  }
  while (!lines.empty() && lines.back().empty()) lines.pop_back();
  return lines;
}

}  // namespace

std::map<std::string, Steps> header_steps(const mail::Header& older, const mail::Header& newer,
                                          const Rules& rules) {
  FieldsByName before = group_by_name(older);
  FieldsByName after = group_by_name(newer);
  for (const auto& [name, indexes] : after) before.try_emplace(name);
  std::map<std::string, Steps> steps;
  for (const auto& [name, indexes] : before) {
    // Under mixed drafts an earlier instance may have hashed what ours will not.
    if (!may_be_hashed(name, rules)) continue;
    const auto was = values_at(older, indexes);
    const auto is = values_at(newer, after[name]);
    if (was != is) steps[name] = diff({was.begin(), was.end()}, {is.begin(), is.end()});
  }
  return steps;
}

std::optional<Steps> body_steps(std::string_view older, const mail::Pieces& newer) {
  const Lines was = hashed_lines({older});
  const Lines is = hashed_lines(newer);
  return was == is ? std::nullopt : std::optional{diff(was, is)};
}

bool is_acceptable(const Recipe& recipe, const Rules& rules) {
  return recipe.changes_nothing() || Recipe::parse(recipe.to_json(), rules).has_value();
}

Recipe recipe_for(const mail::Revision& revision, const Rules& rules) {
  Recipe recipe{.header = header_steps(revision.original().header, revision.header(), rules)};
  if (revision.body_replaced()) {
    recipe.body = body_steps(revision.original().body, revision.body());
  } else if (revision.body_changed()) {
    const size_t skipped = mail::count_lines(revision.preamble());
    const size_t kept = mail::count_lines(revision.original().body);
    recipe.body = kept == 0 ? Steps{} : Steps{Copy{skipped + 1, skipped + kept}};
  }
  return recipe;
}

Recipe recipe_between(const mail::Message& older, const mail::Message& newer, const Rules& rules) {
  return {header_steps(older.header, newer.header, rules), body_steps(older.body, {newer.body})};
}

mail::Replaceable restorable_fields(const Rules& rules) {
  if (rules.has_raw_literals) return mail::any_field;
  return [](const mail::Field& field) { return text::is_utf8(field.value); };
}

}  // namespace baton::dkim2
