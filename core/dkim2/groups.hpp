// One verdict from the several hashes of an h= or signatures of an s= (draft 01 §10.6, draft 09
// §14.6 and §14.7).
#pragma once

#include <optional>

#include "core/dkim2/fields.hpp"

namespace baton::dkim2 {

/// Empty for a pass.
using Finding = std::optional<Fault>;

/// `no_group` is the problem to report when there are several groups and the verdict is FAIL.
Finding combine(const Groups<Finding>& findings, Problem no_group, const Rules& rules);

template <class Set, class Check>
Groups<Finding> check_each(const Groups<Set>& groups, Check check) {
  Groups<Finding> findings;
  for (const auto& group : groups) {
    findings.emplace_back();
    for (const Set& set : group) findings.back().push_back(check(set));
  }
  return findings;
}

}  // namespace baton::dkim2
