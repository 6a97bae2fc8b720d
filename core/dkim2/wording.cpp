#include "core/dkim2/wording.hpp"

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include <fmt/format.h>

#include "core/text/ascii.hpp"
#include "core/text/utf8.hpp"

namespace baton::dkim2 {
namespace {

using enum Problem;
using enum State;

// clang-format off
/// Draft 09 §14, one row for each problem. It has no string for the first two or for
/// policy_malformed.
constexpr auto draft09_table = std::to_array<Wording>({
  {header_syntax,            permerror, "PERMERROR: {v}"},
  {over_limit,               permerror, "PERMERROR: local limit exceeded: {v}"},
  {instance_syntax,          permerror, "PERMERROR: Message-Instance m={n} syntax error"},
  {instance_tag_missing,     permerror, "PERMERROR: Message-Instance m={n} tag={v} missing"},
  {instance_missing,         permerror, "PERMERROR: Message-Instance m={n} missing"},
  {instance_duplicated,      permerror, "PERMERROR: Message-Instance m={n} is duplicated"},
  {instance_unsigned,        permerror, "PERMERROR: Message-Instance m={n} is not signed"},
  {duplicate_hash,           permerror, "PERMERROR: Message-Instance m={n} has a duplicate hash algorithm"},
  {recipe_json,              permerror, "PERMERROR: Message-Instance m={n} contains invalid JSON"},
  {recipe_too_complex,       permerror, "PERMERROR: Message-Instance m={n} JSON is unacceptably complex"},
  {recipe_invalid,           permerror, "PERMERROR: Message-Instance m={n} recipe {v} is invalid"},
  {signature_syntax,         permerror, "PERMERROR: DKIM2-Signature i={n} syntax error"},
  {signature_tag_missing,    permerror, "PERMERROR: DKIM2-Signature i={n} tag={v} missing"},
  {signature_tag_unexpected, permerror, "PERMERROR: DKIM2-Signature i={n} tag={v} was unexpected"},
  {signature_missing,        permerror, "PERMERROR: DKIM2-Signature i={n} missing"},
  {signature_duplicated,     permerror, "PERMERROR: DKIM2-Signature i={n} is duplicated"},
  {duplicate_selector,       permerror, "PERMERROR: DKIM2-Signature i={n} has a duplicate selector"},
  {exploded_at_origin,       permerror, "PERMERROR: DKIM2-Signature i={n} has an exploded flag"},
  {bare_path,                permerror, "PERMERROR: DKIM2-Signature i={n} syntax error"},
  {expired,                  fail,      "FAIL: DKIM2-Signature i={n} signature expired"},
  {from_the_future,          fail,      "FAIL: DKIM2-Signature i={n} signature is from the future"},
  {mail_from_mismatch,       fail,      "FAIL: DKIM2-Signature i={n} MAIL FROM {v} did not match"},
  {rcpt_to_mismatch,         fail,      "FAIL: DKIM2-Signature i={n} RCPT TO {v} did not match"},
  {open_next_domain,         fail,      "FAIL: DKIM2-Signature i={n} unexpected nd= tag"},
  {sender_not_under_signer,  fail,      "FAIL: DKIM2-Signature i={n} mf= and d= do not match"},
  {next_domain_mismatch,     fail,      "FAIL: DKIM2-Signature i={n} nd= does not match"},
  {sender_not_linked,        fail,      "FAIL: DKIM2-Signature i={n} mf= does not match the rt= of i={p}"},
  {signer_not_linked,        fail,      "FAIL: DKIM2-Signature i={n} d= does not match the rt= of i={p}"},
  {key_unavailable,          temperror, "TEMPERROR: DKIM2-Signature i={n} public key {v} could not be fetched"},
  {key_absent,               permerror, "PERMERROR: DKIM2-Signature i={n} public key {v} does not exist"},
  {key_several,              permerror, "PERMERROR: DKIM2-Signature i={n} public key {v} has multiple records"},
  {key_syntax,               permerror, "PERMERROR: DKIM2-Signature i={n} public key {v} has a syntax error"},
  {key_wrong_type,           permerror, "PERMERROR: DKIM2-Signature i={n} public key {v} algorithm mismatch"},
  {key_revoked,              permerror, "PERMERROR: DKIM2-Signature i={n} public key {v} has been revoked"},
  {key_malformed,            permerror, "PERMERROR: DKIM2-Signature i={n} public key {v} is malformed"},
  {key_too_short,            permerror, "PERMERROR: DKIM2-Signature i={n} public key {v} too short"},
  {unknown_algorithm,        permerror, "PERMERROR: DKIM2-Signature i={n} selector {v} algorithm unknown"},
  {bad_signature,            fail,      "FAIL: DKIM2-Signature i={n} selector {v} incorrect signature"},
  {no_signature_group,       fail,      "FAIL: DKIM2-Signature i={n} no group of signatures passed"},
  {unknown_hash,             permerror, "PERMERROR: Message-Instance m={n} algorithm {v} unknown"},
  {header_hash,              fail,      "FAIL: Message-Instance m={n} header hash {v} mismatch"},
  {body_hash,                fail,      "FAIL: Message-Instance m={n} body hash {v} mismatch"},
  {no_hash_group,            fail,      "FAIL: Message-Instance m={n} no group of hashes passed"},
  {step_out_of_range,        permerror, "PERMERROR: Message-Instance m={n} recipe {v} is invalid"},
  {author_not_authentic,     fail,      "FAIL: DKIM2-Signature i={n} matching From is not authentic"},
  {several_authors,          fail,      "FAIL: DKIM2-Signature i={n} From has more than one address"},
  {author_literal,           fail,      "FAIL: DKIM2-Signature i={n} From uses a domain literal"},
  {subdomain_forbidden,      fail,      "FAIL: DKIM2-Signature i={n} From {v} forbids subdomain signing"},
  {policy_unavailable,       temperror, "TEMPERROR: DKIM2-Signature i={n} policy for {v} unavailable"},
  {policy_several,           permerror, "PERMERROR: DKIM2-Signature i={n} multiple records for {v} policy"},
  {policy_malformed,         permerror, "PERMERROR: DKIM2-Signature i={n} policy for {v} has a syntax error"},
  {null_recipe,              permerror, "PERMERROR: Message-Instance m={n} has a null recipe"},
});

/// Where draft 01 §10 differs, to the letter: some of its strings have no colon, and two have no
/// hyphen. It has none for a broken link, so those borrow the later text with the earlier state.
constexpr auto draft01_table = std::to_array<Wording>({
  {instance_syntax,         permerror, "PERMERROR Message-Instance m={n} syntax error"},
  {instance_tag_missing,    permerror, "PERMERROR Message-Instance m={n} tag={v} missing"},
  {instance_missing,        permerror, "PERMERROR Message-Instance m={n} missing"},
  {instance_duplicated,     permerror, "PERMERROR Message-Instance m={n} syntax error"},
  {instance_unsigned,       permerror, "PERMERROR Message-Instance m={n} is not signed"},
  {recipe_json,             permerror, "PERMERROR Message-Instance m={n} syntax error"},
  {recipe_invalid,          permerror, "PERMERROR Message-Instance m={n} syntax error"},
  {step_out_of_range,       permerror, "PERMERROR Message-Instance m={n} syntax error"},
  {signature_syntax,        permerror, "PERMERROR DKIM2-Signature i={n} syntax error"},
  {signature_tag_missing,   permerror, "PERMERROR DKIM2-Signature i={n} tag={v} missing"},
  {signature_missing,       permerror, "PERMERROR DKIM2-Signature i={n} missing"},
  {signature_duplicated,    permerror, "PERMERROR DKIM2-Signature i={n} syntax error"},
  {bare_path,               permerror, "PERMERROR DKIM2-Signature i={n} syntax error"},
  {expired,                 permerror, "PERMERROR DKIM2-Signature i={n} signature expired"},
  {mail_from_mismatch,      permerror, "PERMERROR: MAIL FROM {v} did not match"},
  {rcpt_to_mismatch,        permerror, "PERMERROR: RCPT TO {v} did not match"},
  {sender_not_under_signer, permerror, "PERMERROR: MAIL FROM and d= do not match"},
  {sender_not_linked,       permerror, "PERMERROR: DKIM2-Signature i={n} mf= does not match the rt= of i={p}"},
  {signer_not_linked,       permerror, "PERMERROR: DKIM2-Signature i={n} d= does not match the rt= of i={p}"},
  {key_malformed,           permerror, "PERMERROR: DKIM2-Signature i={n} public key {v} has a syntax error"},
  {bad_signature,           fail,      "FAIL: DKIM2-Signature i={n} public key {v} incorrect signature"},
  {header_hash,             fail,      "FAIL: Message Instance m={n} header hash {v} mismatch"},
  {body_hash,               fail,      "FAIL: Message Instance m={n} body hash {v} mismatch"},
});
// clang-format on

static_assert(draft09_table.size() == static_cast<size_t>(null_recipe) + 1 &&
              std::ranges::is_sorted(draft09_table, {}, &Wording::problem));

std::string restated(std::string_view pattern, std::span<const std::string_view> said) {
  const auto expected = text::words(pattern);
  if (expected.size() > said.size() || pattern.ends_with(": {v}")) return {};
  std::vector<std::string_view> result;
  for (const std::string_view word : expected) {
    const std::string_view heard = said[result.size()];
    const std::string_view fixed = word.substr(0, word.find('{'));
    if (!heard.starts_with(fixed)) return {};
    const bool is_harmless = heard == "sha256" || heard == "sha512" ||
                             text::parse_number<std::uint8_t>(heard.substr(fixed.size()));
    result.push_back(fixed == word ? word : is_harmless ? heard : "(withheld)");
  }
  return fmt::format("{}", fmt::join(result, " "));
}

}  // namespace

std::string find_reason(std::string_view words) {
  const auto all = text::words(words);
  const auto start = std::ranges::find_if(all, [](std::string_view word) {
    return text::mentions(word, {"FAIL:", "PERMERROR", "TEMPERROR:"});
  });
  for (const auto table :
       {std::span<const Wording>{draft09_table}, std::span<const Wording>{draft01_table}}) {
    for (const Wording& wording : table) {
      if (std::string reason = restated(wording.text, {start, all.end()}); !reason.empty())
        return reason;
    }
  }
  return {};
}

const Wording& draft09_wording(Problem problem) {
  return draft09_table.at(static_cast<size_t>(problem));
}

const Wording& draft01_wording(Problem problem) {
  const auto* found = std::ranges::find(draft01_table, problem, &Wording::problem);
  return found != draft01_table.end() ? *found : draft09_wording(problem);
}

std::string describe(const Fault& fault, const Wording& wording) {
  std::string text = fmt::format(fmt::runtime(wording.text), fmt::arg("n", fault.number),
                                 fmt::arg("p", fault.number - 1),
                                 fmt::arg("v", text::printable_ascii(fault.value, 200)));
  // Draft 01 §10.6: say which signatures passed and which failed.
  if (fault.problem == bad_signature && !fault.detail.empty()) text += " (" + fault.detail + ")";
  // Draft 09 §14.2: quote an invalid step. Draft 01's string does not speak of recipes.
  if (!fault.step.empty() && wording.text.contains("recipe")) text += " (" + fault.step + ")";
  return text;
}

bool concerns_instance(Problem problem) {
  return draft09_wording(problem).text.contains("Message-Instance");
}

}  // namespace baton::dkim2
