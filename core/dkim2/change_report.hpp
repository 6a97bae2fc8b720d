// What each instance changed, as a person reads it: from the older version to the newer.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "core/dkim2/chain.hpp"

namespace baton::dkim2 {

struct DiffLine {
  enum class Kind { same, removed, added, note };

  Kind kind;
  std::string text;  ///< the peer's own octets, except in a note

  bool operator==(const DiffLine&) const = default;
};

using Difference = std::vector<DiffLine>;

/// By instance number, as far back as the recipes can be applied. Long runs of lines are cut short.
std::map<unsigned, Difference> describe_changes(const mail::Message& message, const Chain& chain);

}  // namespace baton::dkim2
