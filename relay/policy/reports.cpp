#include "relay/policy/reports.hpp"

#include <algorithm>

#include <fmt/format.h>

namespace baton::policy {
namespace {

using dkim::State;
using settings::Propagation;

/// Draft 01 §11.1.2.
Refusal check_returned_mail(const Case& facts) {
  const verdicts::Verdicts& verdicts = facts.verdicts;
  if (!facts.is_from_outside()) return std::nullopt;
  // Even where failed chains are accepted, a DSN with one MUST NOT be propagated.
  if (!verdicts.dkim2.faults.empty() && std::ranges::any_of(facts.routes, &Route::takes_bounces))
    return {{550, "5.7.1", verdicts.dkim2.reason()}};
  const dkim2::Proof& proof = verdicts.returned;
  if (proof.state == State::none || proof.state == State::pass) return std::nullopt;
  if (proof.state == State::temperror)
    return {{451, "4.7.5", "The returned message cannot be checked yet: " + proof.reason}};
  return {{550, "5.7.1", "The returned message is not authentic: " + proof.reason}};
}

Refusal check_was_sent(const Case& facts) {
  const dsn::Bounce& bounce = *facts.verdicts.bounce;
  // Replies and receipts quote nothing.
  const bool claims_to_return = !bounce.outcomes.empty() || bounce.kind == dsn::Kind::unknown;
  if (!facts.is_from_outside() || !claims_to_return || !facts.verdicts.returned.signature.empty())
    return std::nullopt;
  const std::string message_id =
      bounce.returned ? mail::value_of(bounce.returned->message.header, "Message-ID") : "";
  for (const Route& route : facts.routes) {
    const bool is_guarded = !route.takes_bounces() &&
                            route.recipient.folded_local() != "postmaster" &&
                            facts.settings.verifies_bounces(route.recipient);
    if (is_guarded && !facts.records.memos.contains(sent_key(route.recipient, message_id))) {
      return {{550, "5.7.1",
               fmt::format("This bounce is about no message that {} sent",
                           bracketed(route.recipient))}};
    }
  }
  return std::nullopt;
}

Refusal check_sender_is_owed(const Case& facts) {
  const dsn::Bounce& bounce = *facts.verdicts.bounce;
  if (facts.records.original.is_unproven)
    return {
        {550, "5.7.1", "Nothing authenticated the sender of that message, so it gets no bounce"}};
  const auto had_failed = [&](const queue::Id& id) {
    return facts.records.memos.contains(failed_key(id));
  };
  if (bounce.returned && std::ranges::any_of(ids_in(bounce.returned->message.header), had_failed))
    return {{550, "5.7.1", "The DKIM2 chain of that message failed, so it gets no bounce"}};
  return std::nullopt;
}

}  // namespace

Refusal refuse_false_report(const Case& facts) {
  if (!facts.verdicts.bounce) return std::nullopt;
  for (const auto check : {check_returned_mail, check_was_sent, check_sender_is_owed}) {
    if (Refusal refusal = check(facts)) return refusal;
  }
  return std::nullopt;
}

Passage judge_passage(const Case& facts, const Route& route) {
  using enum Passage::Course;
  if (!facts.verdicts.bounce) return {};
  const dsn::Bounce& bounce = *facts.verdicts.bounce;
  if (!route.takes_bounces() && (!facts.is_from_outside() || bounce.outcomes.empty())) return {};

  const Propagation method = facts.settings.bounce.propagate;
  // Without a chain of its own to extend, the previous hop could not authenticate it.
  const bool is_relayed = method == Propagation::relay && facts.verdicts.dkim2.passed();
  // An automatic reply is the target's own word, and so is what it gives away.
  const bool is_personal =
      bounce.kind == dsn::Kind::auto_reply || (bounce.kind == dsn::Kind::unknown && facts.sender());
  if (!route.returns_to || is_personal || is_relayed) return {goes_on, Report::noted};
  if (bounce.outcomes.empty())
    return {stays, Report::noted,
            "it came to a return path, and is no report that can be passed on"};
  return {ends, method == Propagation::off ? Report::noted : Report::rebuilt};
}

}  // namespace baton::policy
