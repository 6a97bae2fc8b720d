#include "core/dkim2/rules.hpp"

#include <algorithm>
#include <array>
#include <vector>

#include "core/text/ascii.hpp"

namespace baton::dkim2 {
namespace {

using text::iequals;
using text::istarts_with;

bool is_one_of(std::string_view name, std::initializer_list<std::string_view> names) {
  return std::ranges::any_of(names, [&](std::string_view other) { return iequals(name, other); });
}

// Each list leaves out what the one before it does, and more.

/// Draft 01, but with the three real ARC fields in place of `ARC-*`.
bool hashed_by_01_strictly(std::string_view name) {
  return !istarts_with(name, "X-") &&
         !is_one_of(name,
                    {"Received", "Return-Path", "DKIM-Signature", instance_field, signature_field,
                     "ARC-Authentication-Results", "ARC-Message-Signature", "ARC-Seal"});
}

bool hashed_by_02(std::string_view name) {
  return hashed_by_01_strictly(name) && !iequals(name, "Authentication-Results");
}

bool hashed_by_03(std::string_view name) {
  return hashed_by_02(name) && !iequals(name, "Delivered-To");
}

bool hashed_by_09(std::string_view name) {
  return hashed_by_03(name) && !istarts_with(name, "Received-") &&
         !is_one_of(name, {"Apparently-To", "DL-Expansion-History", "Original-Recipient",
                           "SIO-Label-History", "X400-Received", "X400-Trace"});
}

bool hashed_by_01(std::string_view name) {
  return hashed_by_01_strictly(name) && !istarts_with(name, "ARC-");
}

/// These hash all that draft 09 does, so a match proves at least as much. The `ARC-*` wildcard and
/// the list of drafts 05 to 07 do not: under them anyone could add a field unnoticed.
constexpr std::array<HeaderList, 3> safe_fallbacks{hashed_by_01_strictly, hashed_by_02,
                                                   hashed_by_03};

}  // namespace

constexpr Rules draft01{
    .name = "01",
    .wording = draft01_wording,
    .is_hashed = hashed_by_01,
    .fallback_lists = {},
    .folds_case = true,
    .base64 = text::Base64Form::padded,
    .allows_space_beside_base64 = true,
    .allows_u_labels = true,
    .allows_repeats = true,
    .allows_exploded_origin = true,
    .has_groups = false,
    .has_next_domain = false,
    .has_later_algorithms = false,
    .skips_unknown_algorithms = true,
    .drops_foreign_records = false,
    .heeds_testing_keys = true,
    .has_raw_literals = false,
    .has_null_header = true,
    .has_truncated_body = true,
    .allows_unhashed_names = true,
    .refuses_future = false,
    .needs_authentic_from = false,
};

constexpr Rules draft09{
    .name = "09",
    .wording = draft09_wording,
    .is_hashed = hashed_by_09,
    .fallback_lists = {},
    .folds_case = false,
    .base64 = text::Base64Form::canonical,
    .allows_space_beside_base64 = false,
    .allows_u_labels = false,
    .allows_repeats = false,
    .allows_exploded_origin = false,
    .has_groups = true,
    .has_next_domain = true,
    .has_later_algorithms = true,
    .skips_unknown_algorithms = false,
    .drops_foreign_records = true,
    .heeds_testing_keys = false,
    .has_raw_literals = true,
    .has_null_header = false,
    .has_truncated_body = false,
    .allows_unhashed_names = false,
    .refuses_future = true,
    .needs_authentic_from = true,
};

constexpr Rules mixed_drafts = [] {
  Rules rules = draft09;
  rules.name = "mixed";
  rules.fallback_lists = safe_fallbacks;
  rules.folds_case = true;
  rules.base64 = text::Base64Form::padded;
  rules.allows_space_beside_base64 = true;
  rules.allows_u_labels = true;
  rules.allows_exploded_origin = true;
  rules.allows_unhashed_names = true;
  // These two still pass only from a trusted reviser.
  rules.has_null_header = true;
  rules.has_truncated_body = true;
  return rules;
}();

const Rules* find_rules(std::string_view name) {
  for (const Rules* rules : {&draft01, &draft09, &mixed_drafts}) {
    if (rules->name == name) return rules;
  }
  return nullptr;
}

bool may_be_hashed(std::string_view name, const Rules& rules) {
  return rules.is_hashed(name) ||
         std::ranges::any_of(rules.fallback_lists, [&](HeaderList list) { return list(name); });
}

bool is_disputed(std::string_view name) {
  return hashed_by_01(name) != hashed_by_09(name);
}

std::optional<DraftChoice> parse_draft_choice(std::string_view text) {
  if (text == "auto") return DraftChoice::automatic;
  if (text == draft01.name) return DraftChoice::only01;
  if (text == draft09.name) return DraftChoice::only09;
  return std::nullopt;
}

std::vector<const Rules*> allowed_rules(DraftChoice choice) {
  if (choice == DraftChoice::automatic) return {&draft09, &draft01, &mixed_drafts};
  return {&preferred_rules(choice)};
}

const Rules& preferred_rules(DraftChoice choice) {
  return choice == DraftChoice::only01 ? draft01 : draft09;
}

}  // namespace baton::dkim2
