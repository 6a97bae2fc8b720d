// How the DKIM2 drafts differ in syntax, hashing and verification.
#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "core/dkim2/wording.hpp"
#include "core/text/base64.hpp"

namespace baton::dkim2 {

inline constexpr std::string_view instance_field = "Message-Instance";
inline constexpr std::string_view signature_field = "DKIM2-Signature";

/// Says whether fields of that name enter the header hash.
using HeaderList = bool (*)(std::string_view name);

struct Rules {
  std::string_view name;
  const Wording& (*wording)(Problem);

  HeaderList is_hashed;
  /// Other lists to try when a header hash does not match.
  std::span<const HeaderList> fallback_lists;

  // Syntax
  bool folds_case;  ///< of tag names and of a recipe's field names
  text::Base64Form base64;
  bool allows_space_beside_base64;
  bool allows_u_labels;
  bool allows_repeats;  ///< of a hash name in h=, or of a selector in s=
  bool allows_exploded_origin;
  bool has_groups;       ///< `|` in h= and s=
  bool has_next_domain;  ///< nd=

  // Algorithms and keys
  bool has_later_algorithms;  ///< sha512 and mldsa44
  bool skips_unknown_algorithms;
  bool drops_foreign_records;
  bool heeds_testing_keys;  ///< t=y

  // Recipes
  bool has_raw_literals;  ///< "u" steps
  bool has_null_header;
  bool has_truncated_body;  ///< {"z":true}
  bool allows_unhashed_names;

  // Policy
  bool refuses_future;
  bool needs_authentic_from;
};

extern const Rules draft01;
extern const Rules draft09;
/// For a chain whose hops follow different drafts: 09, with every leniency that proves no less.
extern const Rules mixed_drafts;

/// By `Rules::name`, or null.
const Rules* find_rules(std::string_view name);

/// True for a field that the rules hash, or that one of their fallback lists does.
bool may_be_hashed(std::string_view name, const Rules& rules);

/// True for a field that some drafts hash and others do not.
bool is_disputed(std::string_view name);

/// The `draft` setting.
enum class DraftChoice { automatic, only01, only09 };

std::optional<DraftChoice> parse_draft_choice(std::string_view text);
/// The rules for a chain that we start, and the first that a chain is tried under.
const Rules& preferred_rules(DraftChoice choice);
/// All that a choice allows, the most lenient last.
std::vector<const Rules*> allowed_rules(DraftChoice choice);

}  // namespace baton::dkim2
