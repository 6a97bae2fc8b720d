#include "core/dkim2/signature_check.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/crypto/digest.hpp"
#include "core/dkim/signer.hpp"

namespace baton::dkim2 {
namespace {

std::optional<crypto::KeyType> implemented_type(const SignatureSet& set, const Rules& rules) {
  const auto type = dkim::parse_algorithm(set.algorithm);
  if (type != crypto::KeyType::mldsa44) return type;
  return rules.has_later_algorithms && crypto::is_available(*type) ? type : std::nullopt;
}

Problem to_problem(dkim::KeyError error) {
  using enum dkim::KeyError;
  switch (error) {
    case unavailable: return Problem::key_unavailable;
    case absent: return Problem::key_absent;
    case several: return Problem::key_several;
    case syntax: return Problem::key_syntax;
    case wrong_type: return Problem::key_wrong_type;
    case revoked: return Problem::key_revoked;
    case too_short: return Problem::key_too_short;
    case malformed: break;
  }
  return Problem::key_malformed;
}

/// Draft 01 §10.6: "rsa-sha256 signature passed, ed25519-sha256 signature failed".
std::string passed_and_failed(const std::vector<SignatureSet>& sets,
                              const std::vector<Finding>& findings) {
  std::vector<std::string> passed;
  std::vector<std::string> failed;
  for (size_t at = 0; at < sets.size(); ++at) {
    const Finding& finding = findings[at];
    if (!finding) {
      passed.push_back(sets[at].algorithm + " signature passed");
    } else if (finding->problem == Problem::bad_signature) {
      failed.push_back(sets[at].algorithm + " signature failed");
    }
  }
  if (passed.empty()) return {};
  return fmt::format("{}, {}", fmt::join(passed, ", "), fmt::join(failed, ", "));
}

}  // namespace

void SignatureCheck::add_questions(const Signature& signature, const Rules& rules,
                                   std::set<dns::Question>& questions) {
  for (const auto& group : signature.sets) {
    for (const SignatureSet& set : group) {
      if (implemented_type(set, rules)) {
        questions.insert(dkim::key_question(set.selector, signature.domain));
      }
    }
  }
}

Finding SignatureCheck::check(const Chain& chain, const Signature& signature, const Rules& rules,
                              dns::Answers& answers) {
  Input input{chain.signed_input(signature)};
  input.digest = crypto::digest(crypto::Hash::sha256, input.text);
  const auto findings = check_each(signature.sets, [&](const SignatureSet& set) {
    return check_set(signature, set, input, rules, answers);
  });
  Finding verdict = combine(findings, Problem::no_signature_group, rules);
  if (verdict && verdict->problem == Problem::bad_signature) {
    verdict->detail = passed_and_failed(signature.sets.front(), findings.front());
  }
  return verdict;
}

bool SignatureCheck::is_testing(unsigned number) const {
  const auto found = testing_.find(number);
  return found != testing_.end() && found->second;
}

Finding SignatureCheck::check_set(const Signature& signature, const SignatureSet& set,
                                  const Input& input, const Rules& rules, dns::Answers& answers) {
  const auto fault = [&](Problem problem) {
    return Fault{problem, signature.number, set.selector};
  };
  const auto type = implemented_type(set, rules);
  if (!type) return fault(Problem::unknown_algorithm);

  const auto text = dkim::select_record(
      *answers.find(dkim::key_question(set.selector, signature.domain)),
      rules.drops_foreign_records ? dkim::ForeignRecords::drop : dkim::ForeignRecords::count);
  if (!text) return fault(to_problem(text.error()));
  const Key& known = key_in(**text);
  if (const auto flaw = dkim::find_flaw(known.record, *type)) return fault(to_problem(*flaw));
  const auto& key = known.record->key;
  if (!key || !key->has_standard_exponent()) return fault(Problem::key_malformed);
  testing_.try_emplace(signature.number, true).first->second &= known.is_testing;

  const auto [entry, is_new] = verified_.try_emplace({input.digest, set.selector, set.value});
  if (is_new) entry->second = key->verify(input.text, set.value);
  return entry->second ? Finding{} : fault(Problem::bad_signature);
}

const SignatureCheck::Key& SignatureCheck::key_in(const std::string& record) {
  const auto [entry, is_new] = keys_.try_emplace(record);
  Key& key = entry->second;
  if (is_new) {
    key.record = parse_key_(record);
    key.is_testing = key.record && key.record->has_flag("y");
  }
  return key;
}

}  // namespace baton::dkim2
