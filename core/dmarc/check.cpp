#include "core/dmarc/check.hpp"

#include <algorithm>
#include <optional>
#include <vector>

#include "core/mail/address_list.hpp"

namespace baton::dmarc {
namespace {

using dkim::State;

Result read_author(const mail::Header& header) {
  const auto error = [](const char* reason, bool several) {
    return Result{.state = State::permerror,
                  .reason = reason,
                  .has_several_authors = several,
                  .policy = Policy::none};
  };
  if (mail::count_fields(header, "From") > 1)
    return error("there is more than one From field", true);
  const mail::Field* from = mail::find_field(header, "From");
  const auto list = from != nullptr ? mail::parse_address_list(from->value) : std::nullopt;
  if (!list || list->empty() || list->front().mailbox.domain.is_literal())
    return error("From has no domain", false);
  const mail::Domain& author = list->front().mailbox.domain;
  if (std::ranges::any_of(*list,
                          [&](const auto& other) { return other.mailbox.domain != author; })) {
    return error("From has more than one domain", true);
  }
  return {.author = author, .organisation = author};
}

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

}  // namespace

Check::Check(const mail::Header& header, bool uses_dns)
    : start_{read_author(header)}, uses_dns_{uses_dns} {}

void Check::prefetch(dns::Answers& answers) const {
  if (uses_dns_ && !start_.author.empty()) walk_tree(start_.author, answers);
}

std::optional<Result> Check::run(dns::Answers& answers,
                                 const std::vector<Identifier>& identifiers) const {
  Result result = start_;
  if (result.author.empty()) return result;
  if (!uses_dns_) {
    for (const Identifier& identifier : identifiers) {
      if (!result.author.is_under(identifier.domain)) continue;
      if (identifier.is_certain) result.aligned.push_back(identifier);
      result.in_doubt |= !identifier.is_certain;
    }
    return result;
  }
  const auto walk = walk_tree(result.author, answers);
  if (!walk) return std::nullopt;
  result.organisation = walk->organisation;
  bool is_complete = find_policy(*walk, result, answers);
  for (const Identifier& identifier : identifiers)
    is_complete &= align(identifier, *walk, result, answers);
  if (!is_complete) return std::nullopt;
  result.state = conclude(*walk, result);
  return result;
}

}  // namespace baton::dmarc
