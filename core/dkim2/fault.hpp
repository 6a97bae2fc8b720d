// What can be wrong with a chain. How a draft rates and words each problem is in wording.hpp.
#pragma once

#include <string>
#include <string_view>

#include "core/dkim/state.hpp"

namespace baton::dkim2 {

using dkim::State;

/// In the order of the checks that find them (draft 01 §10.2 to §10.7, then From).
enum class Problem {
  header_syntax,
  over_limit,
  instance_syntax,
  instance_tag_missing,
  instance_missing,
  instance_duplicated,
  instance_unsigned,
  duplicate_hash,
  recipe_json,
  recipe_too_complex,
  recipe_invalid,
  signature_syntax,
  signature_tag_missing,
  signature_tag_unexpected,
  signature_missing,
  signature_duplicated,
  duplicate_selector,
  exploded_at_origin,
  bare_path,

  expired,
  from_the_future,

  mail_from_mismatch,
  rcpt_to_mismatch,
  open_next_domain,
  sender_not_under_signer,
  next_domain_mismatch,
  sender_not_linked,
  signer_not_linked,

  key_unavailable,
  key_absent,
  key_several,
  key_syntax,
  key_wrong_type,
  key_revoked,
  key_malformed,
  key_too_short,
  unknown_algorithm,
  bad_signature,
  no_signature_group,

  unknown_hash,
  header_hash,
  body_hash,
  no_hash_group,
  step_out_of_range,

  author_not_authentic,
  several_authors,
  author_literal,
  subdomain_forbidden,
  policy_unavailable,
  policy_several,
  policy_malformed,

  null_recipe,
};

struct Fault {
  Problem problem;
  unsigned number = 0;  ///< the i= or m= of the field concerned
  std::string value;    ///< fills <value> in the draft's string
  std::string detail;   ///< what the draft's string leaves out
  /// The text of the recipe step at fault, if one is. The braces let an initialiser leave it out
  /// without a warning.
  std::string step{};  // NOLINT(readability-redundant-member-init)
};

}  // namespace baton::dkim2
