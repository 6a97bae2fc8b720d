#include "core/dkim2/groups.hpp"

#include <algorithm>

namespace baton::dkim2 {
namespace {

bool is_unknown(const Finding& finding) {
  return finding && (finding->problem == Problem::unknown_algorithm ||
                     finding->problem == Problem::unknown_hash);
}

/// The first finding in the first of `states` that occurs.
Finding first_with(const std::vector<Finding>& findings, std::initializer_list<State> states,
                   const Rules& rules) {
  for (const State state : states) {
    for (const Finding& finding : findings) {
      if (finding && rules.wording(finding->problem).state == state) return finding;
    }
  }
  return std::nullopt;
}

Finding combine_group(std::vector<Finding> group, const Rules& rules) {
  // Draft 01 §3.4 ignores what it does not know, but something has to be left to check.
  if (rules.skips_unknown_algorithms && !std::ranges::all_of(group, is_unknown)) {
    std::erase_if(group, is_unknown);
  }
  return first_with(group, {State::fail, State::permerror, State::temperror}, rules);
}

/// Draft 09 §14.6 and §14.7 want the selectors and hash names, which their strings have no place
/// for.
std::string list_faults(const std::vector<Finding>& verdicts, const Rules& rules) {
  std::string list;
  for (const Finding& verdict : verdicts) {
    if (!verdict) continue;
    list.append(list.empty() ? "" : " | ")
        .append(describe(*verdict, rules.wording(verdict->problem)));
  }
  return list;
}

}  // namespace

Finding combine(const Groups<Finding>& findings, Problem no_group, const Rules& rules) {
  std::vector<Finding> verdicts;
  for (const auto& group : findings) {
    verdicts.push_back(combine_group(group, rules));
    if (!verdicts.back()) return std::nullopt;
  }
  Finding verdict = first_with(verdicts, {State::temperror, State::fail, State::permerror}, rules);
  if (verdict && verdicts.size() > 1 && rules.wording(verdict->problem).state == State::fail) {
    return Fault{no_group, verdict->number, {}, list_faults(verdicts, rules)};
  }
  return verdict;
}

}  // namespace baton::dkim2
