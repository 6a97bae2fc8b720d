// Which bounces are believed, and what may pass through a return path.
#pragma once

#include <string_view>

#include "relay/policy/decision.hpp"

namespace baton::policy {

/// For a bounce that is about no mail of ours, or about mail whose sender is owed none.
Refusal refuse_false_report(const Case& facts);

struct Passage {
  /// As it is, to the route's targets.
  bool goes_on = false;
  std::optional<Report> report;
  Refusal refusal;
  /// If set, it stays in the queue for the operator.
  std::string_view why_kept;
};

/// A return path carries reports on mail that we sent with it, and automatic replies to such mail.
Passage judge_passage(const Case& facts, const Route& route);

/// For what passes through a return path as it is. Only then may it have our signature.
bool answers_proven_mail(const Case& facts, const Route& route);

}  // namespace baton::policy
