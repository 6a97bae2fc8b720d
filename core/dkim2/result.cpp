#include "core/dkim2/result.hpp"

#include <algorithm>

namespace baton::dkim2 {

State Result::state() const {
  if (!faults.empty()) return state_of(faults.front());
  return chain.empty() ? State::none : State::pass;
}

bool Result::satisfies(const Rules& draft) const {
  return std::ranges::find(drafts, &draft) != drafts.end();
}

std::string Result::draft_names() const {
  std::string names;
  for (const Rules* draft : drafts) names.append(names.empty() ? "" : ",").append(draft->name);
  return names;
}

std::string Result::reason() const {
  if (!faults.empty()) return describe(faults.front());
  return chain.empty() ? "NONE: No DKIM2 header fields found" : "";
}

std::string Result::draft09_reason() const {
  if (!passed() || !draft09_fault) return {};
  return dkim2::describe(*draft09_fault, draft09.wording(draft09_fault->problem));
}

State Result::state_of(const Fault& fault) const {
  return rules->wording(fault.problem).state;
}

std::string Result::describe(const Fault& fault) const {
  return dkim2::describe(fault, rules->wording(fault.problem));
}

unsigned Result::hop_of(const Fault& fault) const {
  if (fault.problem == Problem::over_limit) return 0;
  if (!concerns_instance(fault.problem)) return fault.number;
  const Signature* maker = chain.maker_of(fault.number);
  return maker != nullptr ? maker->number : 0;
}

const Fault* Result::fault_at(unsigned hop) const {
  const auto found = std::ranges::find_if(faults, [&](const Fault& f) { return hop_of(f) == hop; });
  return found == faults.end() ? nullptr : &*found;
}

}  // namespace baton::dkim2
