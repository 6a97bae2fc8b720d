#pragma once

#include <string>
#include <vector>

#include <gtest/gtest.h>
#include <rapidcheck.h>

namespace baton::test {

/// Checks a RapidCheck property on the same inputs in every run.
template <class Property>
void holds(Property property, int cases = 300) {
  rc::detail::TestParams parameters;
  parameters.seed = 20'261'220;
  parameters.maxSuccess = cases;
  const auto result = rc::detail::checkTestable(property, rc::detail::TestMetadata{}, parameters);
  std::ostringstream report;
  rc::detail::printResultMessage(result, report);
  EXPECT_TRUE(result.template is<rc::detail::SuccessResult>()) << report.str();
}

/// Any number of those parts, in any order.
inline std::string text_of(const std::vector<std::string>& parts) {
  std::string text;
  for (const auto& part :
       *rc::gen::container<std::vector<std::string>>(rc::gen::elementOf(parts))) {
    text += part;
  }
  return text;
}

}  // namespace baton::test
