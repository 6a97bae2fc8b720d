// The state and the string that each draft gives to each problem.
#pragma once

#include <string>
#include <string_view>

#include "core/dkim2/fault.hpp"

namespace baton::dkim2 {

struct Wording {
  Problem problem;
  State state;
  /// {n} is the fault's number, {v} its value, {p} the number before {n}.
  std::string_view text;
};

const Wording& draft01_wording(Problem problem);
const Wording& draft09_wording(Problem problem);

/// Safe to put in a reply or a header field.
std::string describe(const Fault& fault, const Wording& wording);

/// The first of the drafts' strings in a peer's words, written out afresh without the addresses and
/// names that it held. Empty if there is none.
std::string find_reason(std::string_view words);

/// True if the fault's number is an m=, false if it is an i=.
bool concerns_instance(Problem problem);

}  // namespace baton::dkim2
