#include "core/dkim2/reading.hpp"

#include <algorithm>
#include <ranges>

#include <fmt/format.h>

#include "core/dkim2/limits.hpp"

namespace baton::dkim2 {
namespace {

/// A signature from the future would outlive the memory of its copies. Draft 01 §7.4 leaves it to
/// the verifier, so "auto" can refuse it under every reading and still conform to both drafts.
Rules custody_rules(Rules rules, DraftChoice draft) {
  rules.refuses_future |= draft == DraftChoice::automatic;
  return rules;
}

size_t signed_size(const Chain& chain) {
  size_t total = 0;
  size_t input = 0;
  size_t covered = 0;
  for (const Signature& signature : chain.signatures) {
    while (covered < signature.instance) input += chain.instances[covered++].canonical.size();
    input += signature.canonical.size();
    for (const auto& group : signature.sets) total += group.size() * input;
  }
  return total;
}

}  // namespace

Reading::Reading(Evidence& evidence, const Rules& rules)
    : evidence_{evidence}, rules_{rules}, result_{.rules = &rules} {
  auto chain = Chain::parse(evidence.message.header, rules);
  if (!chain || chain->empty()) {
    if (!chain) add(chain.error());
    stage_ = Stage::done;
    return;
  }
  result_.chain = std::move(*chain);
  result_.faults = check_custody(result_.chain, evidence.options.delivery,
                                 custody_rules(rules, evidence.options.draft));
  if (may_stop()) stage_ = Stage::done;
  if (signed_size(result_.chain) > limits::signed_bytes) {
    add(Fault{Problem::over_limit, 0,
              fmt::format("the signatures cover over {} octets", limits::signed_bytes)});
    stage_ = Stage::done;
  }
  for (const Signature& signature : result_.chain.signatures) {
    SignatureCheck::add_questions(signature, rules, questions_);
  }
}

bool Reading::run(dns::Answers& answers) {
  if (stage_ == Stage::keys && has_answers(answers)) {
    check_signatures(answers);
    if (!may_stop()) check_content();
    // Policy records are fetched only for a From that a verified signature stands behind.
    if (!result_.faults.empty()) authorships_.clear();
    for (const Authorship& authorship : authorships_) {
      if (auto question = authorship.question()) questions_.insert(std::move(*question));
    }
    stage_ = Stage::policies;
  }
  if (stage_ == Stage::policies && has_answers(answers)) {
    check_authors(answers);
    finish();
  }
  return stage_ == Stage::done;
}

bool Reading::has_answers(dns::Answers& answers) {
  if (questions_.size() > limits::dns_lookups) {
    add(Fault{Problem::over_limit, 0,
              fmt::format("more than {} DNS look-ups", limits::dns_lookups)});
    finish();
    return false;
  }
  // No short cut at the first that is missing: asking is what makes a question wanted.
  return std::ranges::count_if(questions_, [&](const auto& q) { return !answers.find(q); }) == 0;
}

void Reading::check_signatures(dns::Answers& answers) {
  for (const Signature& signature : std::views::reverse(result_.chain.signatures)) {
    add(evidence_.signatures.check(result_.chain, signature, rules_, answers));
    if (may_stop()) return;
  }
  result_.signatures_checked = true;
}

void Reading::check_content() {
  Version version = evidence_.history.received();
  for (const Instance& instance : std::views::reverse(result_.chain.instances)) {
    result_.oldest_checked = instance.number;
    // Older versions are built from this one, so they would only repeat its mismatch.
    if (auto mismatch = evidence_.history.check(instance, version, rules_)) {
      add(std::move(mismatch));
      return;
    }
    // A recipe on m=1 leads out of the chain, to a version that no hash describes.
    if (instance.number == 1) {
      note_version(instance, version, nullptr);
      return;
    }
    auto older = evidence_.history.undo(instance, version);
    if (!older) {
      add(older.error());
      return;
    }
    note_version(instance, version, &*older);
    version = std::move(*older);
  }
}

void Reading::note_version(const Instance& instance, const Version& version, const Version* older) {
  const Signature& maker = *result_.chain.maker_of(instance.number);
  if (older != nullptr && instance.recipe && instance.recipe->is_null()) {
    const auto& trusted = evidence_.options.trusted_revisers;
    if (std::ranges::find(trusted, maker.domain) == trusted.end()) {
      add(Fault{Problem::null_recipe, instance.number});
    } else {
      result_.trusted_instances.push_back(instance.number);
    }
  }
  header_lost_ = !version.header;
  if (!version.header) return;

  left_field_unprotected_ |= std::ranges::any_of(*version.header, [&](const mail::Field& field) {
    return !rules_.is_hashed(field.name) && draft09.is_hashed(field.name);
  });
  // The From that i=1 signed, and each one that a later hop put in its place.
  const unsigned first_signed = result_.chain.signatures.front().instance;
  const bool replaced = older != nullptr && older->header && instance.number > first_signed &&
                        !same_from(*version.header, *older->header);
  if (instance.number == first_signed || replaced) note_author(*version.header, maker);
}

/// A long From is read once, though recipes may put a second one beside it and take that away again
/// any number of times.
void Reading::note_author(const mail::Header& header, const Signature& maker) {
  if (mail::count_fields(header, "From") == 1) {
    const auto [read, is_new] = authors_read_.try_emplace(
        mail::find_field(header, "From")->raw.data(), authorships_.size());
    if (!is_new) {
      authorships_.push_back(authorships_[read->second].signed_by(maker));
      return;
    }
  }
  authorships_.emplace_back(header, maker);
}

void Reading::check_authors(dns::Answers& answers) {
  bool all_authentic = !header_lost_;
  for (const Authorship& authorship : std::views::reverse(authorships_)) {
    Finding finding = authorship.check(answers);
    if (!finding) continue;
    all_authentic = false;
    if (rules_.needs_authentic_from) {
      add(std::move(finding));
    } else {
      result_.author_fault = std::move(finding);
    }
  }
  if (all_authentic && !authorships_.empty()) result_.author_signer = authorships_.front().signer();
}

void Reading::finish() {
  stage_ = Stage::done;
  // Asking the sender to try again is pointless once a lasting fault is known.
  std::ranges::stable_partition(result_.faults, [&](const Fault& fault) {
    return result_.state_of(fault) != State::temperror;
  });
  result_.testing = rules_.heeds_testing_keys && result_.state() == State::fail &&
                    evidence_.signatures.is_testing(result_.hop_of(result_.faults.front()));
}

void Reading::add(Finding finding) {
  if (finding) result_.faults.push_back(std::move(*finding));
}

bool Reading::may_stop() const {
  return !evidence_.options.thorough &&
         std::ranges::any_of(result_.faults, [&](const Fault& fault) {
           return result_.state_of(fault) != State::temperror;
         });
}

}  // namespace baton::dkim2
