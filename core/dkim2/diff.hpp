#pragma once

#include <string_view>
#include <vector>

#include "core/dkim2/recipe.hpp"

namespace baton::dkim2 {

using Lines = std::vector<std::string_view>;

/// Steps that rebuild `older` from `newer`, in O(n log n) time whatever the input. They are always
/// right, and small for the changes that mail software makes; what is not matched is a literal.
Steps diff(const Lines& older, const Lines& newer);

}  // namespace baton::dkim2
