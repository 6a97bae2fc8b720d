#include "core/dkim2/changes.hpp"

#include <algorithm>
#include <map>

#include "core/dkim/canonical.hpp"
#include "core/dkim2/diff.hpp"
#include "core/dkim2/header_hash.hpp"
#include "core/text/utf8.hpp"

namespace baton::dkim2 {
namespace {

/// Under mixed drafts an earlier instance may have hashed what ours will not.
bool needs_recipe(std::string_view name, const Rules& rules) {
  return rules.is_hashed(name) ||
         std::ranges::any_of(rules.fallback_lists, [&](HeaderList list) { return list(name); });
}

/// Hashes see only the relaxed form, so that is all that a recipe has to bring back.
std::vector<std::string> values_at(const mail::Header& header, const std::vector<size_t>& indexes) {
  std::vector<std::string> values;
  values.reserve(indexes.size());
  for (const size_t index : indexes) values.push_back(dkim::relaxed_value(header[index].value));
  return values;
}

std::map<std::string, Steps> header_steps(const mail::Header& older, const mail::Header& newer,
                                          const Rules& rules) {
  FieldsByName before = group_by_name(older);
  FieldsByName after = group_by_name(newer);
  for (const auto& [name, indexes] : after) before.try_emplace(name);

  std::map<std::string, Steps> steps;
  for (const auto& [name, indexes] : before) {
    if (!needs_recipe(name, rules)) continue;
    const auto was = values_at(older, indexes);
    const auto is = values_at(newer, after[name]);
    if (was != is) steps[name] = diff({was.begin(), was.end()}, {is.begin(), is.end()});
  }
  return steps;
}

/// Empty lines at the end are not hashed, and software in between may drop them: never copy them.
Lines hashed_lines(std::string_view body) {
  Lines lines;
  while (!body.empty()) lines.push_back(mail::without_line_end(mail::take_line(body)));
  while (!lines.empty() && lines.back().empty()) lines.pop_back();
  return lines;
}

}  // namespace

Recipe recipe_for(const mail::Revision& revision, const Rules& rules) {
  Recipe recipe{.header = header_steps(revision.original().header, revision.header(), rules)};
  if (revision.body_changed()) {
    const size_t skipped = mail::count_lines(revision.preamble());
    const size_t kept = mail::count_lines(revision.original().body);
    recipe.body = kept == 0 ? Steps{} : Steps{Copy{skipped + 1, skipped + kept}};
  }
  return recipe;
}

Recipe recipe_between(const mail::Message& older, const mail::Message& newer, const Rules& rules) {
  Recipe recipe{.header = header_steps(older.header, newer.header, rules)};
  const Lines was = hashed_lines(older.body);
  const Lines is = hashed_lines(newer.body);
  if (was != is) recipe.body = diff(was, is);
  return recipe;
}

mail::Replaceable restorable_fields(const Rules& rules) {
  if (rules.has_raw_literals) return mail::any_field;
  return [](const mail::Field& field) { return text::is_utf8(field.value); };
}

}  // namespace baton::dkim2
