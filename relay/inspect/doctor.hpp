#pragma once

// Compares what is published in the DNS with what the configuration needs.

#include <optional>
#include <string>
#include <vector>

#include <boost/json.hpp>

#include "relay/routing/audit.hpp"

namespace baton::inspect {

struct Diagnosis {
  /// A domain, or our host name.
  std::string name;
  /// "MX", "SPF", "key r1" and so on.
  std::string topic;
  /// Empty if all is well.
  std::optional<routing::Finding::Severity> severity;
  std::string text;
  /// The record to publish, or the setting to change.
  std::string fix;
};

/// A check in the sense of core/dns/answers.hpp.
struct Doctor {
  const settings::Settings& settings;
  Time now;

  std::optional<std::vector<Diagnosis>> run(dns::Answers& answers) const;
};

boost::json::array to_json(const std::vector<Diagnosis>& diagnoses);
boost::json::array to_json(const std::vector<routing::Finding>& findings);

}  // namespace baton::inspect
