// Which bounces are believed, and what may pass through a return path.
#pragma once

#include <string_view>

#include "relay/policy/decision.hpp"

namespace baton::policy {

/// For a bounce that is about no mail of ours, or about mail whose sender is owed none.
Refusal refuse_false_report(const Case& facts);

struct Passage {
  enum class Course {
    goes_on,  ///< as it is, to the route's targets
    ends,
    stays,  ///< in the queue, for the operator
  };

  Course course = Course::goes_on;
  Report report = Report::none;
  std::string_view reason;
};

Passage judge_passage(const Case& facts, const Route& route);

}  // namespace baton::policy
