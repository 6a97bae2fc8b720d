#include "relay/policy/judge.hpp"

#include <algorithm>

#include "core/dkim2/recipe_making.hpp"
#include "relay/policy/lending.hpp"
#include "relay/policy/lists.hpp"
#include "relay/policy/reports.hpp"
#include "relay/policy/screening.hpp"
#include "relay/policy/senders.hpp"
#include "relay/routing/destination.hpp"

namespace baton::policy {
namespace {

Target dead_end(const mail::Mailbox& address, const smtp::Reply& refusal) {
  return {address, routing::dead_end_destination(refusal.status, refusal.text), false};
}

/// Rules on one recipient, once what concerns the whole message has been decided.
class RouteJudge {
 public:
  RouteJudge(const Case& facts, const Decision& decision, const Route& route)
      : facts_{facts}, decision_{decision}, route_{route}, ruling_{.route = &route} {}

  Ruling rule() && {
    ruling_.refusal = find_refusal();
    if (!ruling_.refusal) follow_route();
    if (!ruling_.refusal) return std::move(ruling_);
    ruling_.grants.clear();
    grant(dead_end(route_.recipient, *ruling_.refusal));
    return std::move(ruling_);
  }

 private:
  [[nodiscard]] Refusal find_refusal() const {
    if (Refusal loop = refuse_loop(facts_, route_)) return loop;
    const auto filtered =
        facts_.filtered.refused.find(static_cast<size_t>(&route_ - facts_.routes.data()));
    return filtered != facts_.filtered.refused.end() ? filtered->second : Refusal{};
  }

  void follow_route() {
    if (route_.list_request) {
      const auto request = admit_request(facts_, route_);
      if (!request) ruling_.refusal = request.error();
      if (!request) return;
      ruling_.list_request = *request;
    }
    if (decision_.reports_on_original) return;
    const Passage passage = judge_passage(facts_, route_);
    ruling_.report = passage.report;
    if (passage.course == Passage::Course::goes_on) follow_targets();
    if (passage.course == Passage::Course::stays)
      grant({route_.recipient, routing::operator_destination(passage.reason), false});
  }

  void follow_targets() {
    for (const Target& target : route_.targets) {
      if (decision_.stops_original && target.leaves) continue;
      if (target.handling->list != nullptr) {
        post(target);
      } else {
        grant(target);
      }
    }
  }

  void post(Target list) {
    if (const Refusal refusal = refuse_post(facts_, decision_.custody, *list.handling->list)) {
      if (route_.targets.size() == 1 || !refusal->is_permanent()) ruling_.refusal = refusal;
      grant(dead_end(list.address, *refusal));
      return;
    }
    for (const bool leaves : {true, false}) {
      list.leaves = leaves;
      grant(list);
    }
  }

  void grant(const Target& target) {
    // A submitted chain is judged for each recipient, and other mail for each rule.
    const Target* previous =
        ruling_.grants.empty() ? nullptr : &ruling_.grants.back().targets.back();
    const bool is_alike = previous != nullptr && previous->handling == target.handling &&
                          previous->leaves == target.leaves && facts_.is_from_outside();
    if (!is_alike) ruling_.grants.push_back({{}, lend(facts_, decision_, route_, target)});
    ruling_.grants.back().targets.push_back(target);
  }

  const Case& facts_;
  const Decision& decision_;
  const Route& route_;
  Ruling ruling_;
};

/// For a submission, which may be mail that a server of ours has changed and is sending on.
void resume_custody(const Case& facts, BodyDiffs& diffs, Decision& decision) {
  const dkim2::Result& submitted = facts.verdicts.dkim2;
  const std::optional<queue::Message>& original = facts.records.original.message;
  Custody& custody = decision.custody;
  if (!original) {
    if (!submitted.faults.empty())
      custody.lost_because = "it no longer verifies and no original is kept to compare it with";
    return;
  }
  auto resumption = Resumption::of(facts, *original, diffs);
  if (!resumption) {
    custody.lost_because = resumption.error();
    decision.stops_original = find_broken_request(facts, *original, true);
    return;
  }
  // A server that knows DKIM2 has added its own hop, and needs no help.
  const size_t hops = resumption->chain.chain.signatures.size();
  if (submitted.passed() && submitted.chain.signatures.size() > hops) return;
  custody.resumption = std::make_shared<Resumption>(std::move(*resumption));
  custody.chain = &custody.resumption->chain;
  decision.stops_original = find_broken_request(facts, *original, custody.resumption->is_changed);
}

Refusal check_filtered_body(const Case& facts, const dkim2::Result& chain) {
  const auto& body = facts.filtered.changes.body;
  if (!body || !chain.passed() ||
      dkim2::is_acceptable({.body = dkim2::body_steps(facts.transaction.message.body, {*body})},
                           *chain.rules)) {
    return std::nullopt;
  }
  return {{554, "5.6.0", "The content filter changes more than a DKIM2 recipe can record"}};
}

}  // namespace

std::expected<Decision, smtp::Reply> judge(const Case& facts, BodyDiffs& diffs) {
  using Kind = milter::Verdict::Kind;
  if (facts.filtered.kind == Kind::refuse) return std::unexpected{facts.filtered.reply};
  Decision decision{.sender_is_proven = is_sender_proven(facts),
                    .custody = {&facts.verdicts.dkim2},
                    .is_held = facts.filtered.kind == Kind::quarantine};
  if (facts.filtered.kind == Kind::discard) return decision;

  if (!facts.is_from_outside() && !facts.verdicts.bounce) resume_custody(facts, diffs, decision);
  decision.reports_on_original = facts.verdicts.bounce && facts.records.original.message;
  decision.takes_filter_changes = !facts.heeds(*decision.custody.chain, dkim2::flag::do_not_modify);

  std::vector<Refusal> refusals;
  for (const Route& route : facts.routes) {
    decision.rulings.push_back(RouteJudge{facts, decision, route}.rule());
    refusals.push_back(decision.rulings.back().refusal);
  }
  Refusal refusal = refusal_of_all(refusals);
  if (!refusal) refusal = check_filtered_body(facts, *decision.custody.chain);
  if (refusal) return std::unexpected{*refusal};
  return decision;
}

}  // namespace baton::policy
