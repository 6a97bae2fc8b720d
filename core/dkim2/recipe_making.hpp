// Making recipes: from our own edits, or by comparing two versions of a message.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "core/dkim2/recipe.hpp"
#include "core/mail/edits.hpp"
#include "core/mail/revision.hpp"

namespace baton::dkim2 {

/// Rebuilds the original from the revision. Exact, and linear in the size of the message.
Recipe recipe_for(const mail::Revision& revision, const Rules& rules);

/// Rebuilds `older` from `newer`, for a change that another program made.
Recipe recipe_between(const mail::Message& older, const mail::Message& newer, const Rules& rules);

/// Its two halves, for a caller that meets the same body under many headers.
std::map<std::string, Steps> header_steps(const mail::Header& older, const mail::Header& newer,
                                          const Rules& rules);
std::optional<Steps> body_steps(std::string_view older, const mail::Pieces& newer);

/// False if it is beyond our own limits, or needs a step that these rules lack.
bool is_acceptable(const Recipe& recipe, const Rules& rules);

/// The fields that a recipe under these rules could bring back.
mail::Replaceable restorable_fields(const Rules& rules);

}  // namespace baton::dkim2
