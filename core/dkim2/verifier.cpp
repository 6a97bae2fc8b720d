#include "core/dkim2/verifier.hpp"

#include <algorithm>
#include <utility>

namespace baton::dkim2 {
namespace {

bool has_bad_signature(const Result& result) {
  return std::ranges::any_of(result.faults, [](const Fault& fault) {
    return fault.problem == Problem::bad_signature || fault.problem == Problem::no_signature_group;
  });
}

/// How far a reading got. The one that got furthest is the likeliest to be the signer's own, so its
/// fault is the one worth reporting.
int progress(const Result& result) {
  if (result.passed()) return 3;
  if (result.state() == State::temperror) return 2;
  return result.chain.empty() ? 0 : 1;
}

/// `strict` is the draft 09 reading, which did not pass.
Result with_objection(Result&& result, const Result& strict) {
  if (result.passed()) result.draft09_fault = strict.faults.front();
  return std::move(result);
}

}  // namespace

Verifier::Verifier(const mail::Message& message, Options options, dkim::KeyParser parse_key)
    : evidence_{message, std::move(options), History{message}, SignatureCheck{parse_key}},
      preferred_{evidence_, preferred_rules(evidence_.options.draft)} {
  if (evidence_.options.draft == DraftChoice::automatic && has_dkim2_fields(message.header)) {
    older_.emplace(evidence_, draft01);
  }
}

std::optional<Result> Verifier::run(dns::Answers& answers) {
  const bool preferred_done = preferred_.run(answers);
  const bool older_done = !older_ || older_->run(answers);
  if (!preferred_done || !older_done) return std::nullopt;
  return choose(answers);
}

std::optional<Result> Verifier::choose(dns::Answers& answers) {
  Result& preferred = preferred_.result();
  if (preferred.passed()) {
    if (older_ && older_->result().passed()) preferred.drafts.push_back(&draft01);
    preferred.drafts.push_back(preferred.rules);
    return std::move(preferred);
  }
  // Draft 01 §10.6: a signature that we can check has to be correct, even one that it would skip.
  if (!older_ || has_bad_signature(preferred)) return std::move(preferred);

  Result& older = older_->result();
  const bool older_counts = !older_->left_field_unprotected();
  if (older_counts && older.passed()) {
    older.drafts.push_back(&draft01);
    return with_objection(std::move(older), preferred);
  }

  if (!mixed_) mixed_.emplace(evidence_, mixed_drafts);
  if (!mixed_->run(answers)) return std::nullopt;
  Result* best = &mixed_->result();
  if (progress(preferred) > progress(*best)) best = &preferred;
  if (older_counts && progress(older) > progress(*best)) best = &older;
  best->testing = false;  // "auto" takes the stricter view, which is draft 09's
  return with_objection(std::move(*best), preferred);
}

}  // namespace baton::dkim2
