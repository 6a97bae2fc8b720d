#include "core/dmarc/check.hpp"

#include <algorithm>
#include <optional>
#include <vector>

namespace baton::dmarc {
namespace {

using dkim::State;

/// False while an answer is missing.
bool find_policy(const Walk& walk, Result& result, dns::Answers& answers) {
  if (walk.incomplete && !walk.is_own_record) return true;
  const Record record = walk.record.value_or(Record{});
  result.testing = record.testing;
  result.policy = walk.is_own_record ? record.policy : record.for_subdomains;
  if (walk.is_own_record || record.for_absent_domains == record.for_subdomains) return true;
  const dns::Answer* existence = answers.find({result.author.str(), dns::Type::a});
  if (existence == nullptr) return false;
  if (existence->status == dns::Answer::Status::no_such_name)
    result.policy = record.for_absent_domains;
  if (existence->failed()) result.policy.reset();
  return true;
}

/// §4.4. False while an answer is missing.
bool align(const Identifier& identifier, const Walk& walk, Result& result, dns::Answers& answers) {
  const bool is_spf = identifier.method == Identifier::Method::spf;
  const bool is_strict =
      walk.record && (is_spf ? walk.record->strict_spf : walk.record->strict_dkim);
  bool is_aligned = identifier.domain == result.author;
  if (!is_aligned && !is_strict) {
    result.in_doubt |= walk.incomplete && result.author.is_under(identifier.domain);
    if (!identifier.domain.is_under(walk.organisation)) return true;
    const auto theirs = walk_tree(identifier.domain, answers);
    if (!theirs) return false;
    is_aligned = theirs->organisation == walk.organisation;
    result.in_doubt |= theirs->incomplete;
  }
  if (is_aligned && identifier.is_certain) result.aligned.push_back(identifier);
  result.in_doubt |= is_aligned && !identifier.is_certain;
  return true;
}

State conclude(const Walk& walk, const Result& result) {
  if (!result.policy) return State::temperror;
  if (!walk.record || !walk.record->usable) return State::none;
  if (result.is_authentic()) return State::pass;
  return result.in_doubt ? State::temperror : State::fail;
}

Result evaluate_offline(const mail::Domain& author, const std::vector<Identifier>& identifiers) {
  Result result{.author = author, .organisation = author};
  for (const Identifier& identifier : identifiers) {
    if (!author.is_under(identifier.domain)) continue;
    if (identifier.is_certain) result.aligned.push_back(identifier);
    result.in_doubt |= !identifier.is_certain;
  }
  return result;
}

std::optional<Result> evaluate(const mail::Domain& author,
                               const std::vector<Identifier>& identifiers, dns::Answers& answers) {
  const auto walk = walk_tree(author, answers);
  if (!walk) return std::nullopt;
  Result result{.author = author, .organisation = walk->organisation};
  bool is_complete = find_policy(*walk, result, answers);
  for (const Identifier& identifier : identifiers)
    is_complete &= align(identifier, *walk, result, answers);
  if (!is_complete) return std::nullopt;
  result.state = conclude(*walk, result);
  return result;
}

/// A domain that publishes nothing weighs only where From has no clear author to speak for it.
int gravity(const Result& result, bool has_author) {
  if (result.is_authentic()) return 0;
  if (result.state == State::fail && result.asks_rejection()) return 6;
  if (result.state == State::temperror && (!result.policy || result.asks_rejection())) return 5;
  if (result.state == State::fail) return result.policy == Policy::none ? 2 : 4;
  if (result.state == State::temperror) return 3;
  return has_author ? 0 : 1;
}

Result unreadable(std::string reason, bool has_several_authors, std::vector<Result> rivals) {
  return {.state = State::permerror,
          .reason = std::move(reason),
          .has_several_authors = has_several_authors,
          .policy = Policy::none,
          .rivals = std::move(rivals)};
}

}  // namespace

Check::Check(const mail::From& from, bool uses_dns)
    : domains_{from.rivals},
      has_author_{from.author && !from.author->mailbox.domain.is_literal()},
      has_several_authors_{from.has_several_authors},
      uses_dns_{uses_dns} {
  if (has_author_) domains_.insert(domains_.begin(), from.author->mailbox.domain);
}

void Check::prefetch(dns::Answers& answers) const {
  if (!uses_dns_) return;
  for (const mail::Domain& domain : domains_) walk_tree(domain, answers);
}

std::optional<Result> Check::run(dns::Answers& answers,
                                 const std::vector<Identifier>& identifiers) const {
  std::vector<Result> results;
  for (const mail::Domain& domain : domains_) {
    auto result =
        uses_dns_ ? evaluate(domain, identifiers, answers) : evaluate_offline(domain, identifiers);
    if (result) results.push_back(std::move(*result));
  }
  if (results.size() < domains_.size()) return std::nullopt;
  if (has_several_authors_)
    return unreadable("From has more than one author", true, std::move(results));
  if (results.empty()) return unreadable("From has no domain", false, {});

  const auto worst = std::ranges::max_element(
      results, {}, [&](const Result& result) { return gravity(result, has_author_); });
  Result result = std::move(*worst);
  results.erase(worst);
  result.rivals = std::move(results);
  return result;
}

}  // namespace baton::dmarc
