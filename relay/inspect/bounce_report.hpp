#pragma once

#include <optional>

#include <boost/json.hpp>

#include "core/dkim2/returned.hpp"
#include "core/dsn/bounce.hpp"
#include "relay/inspect/inspection.hpp"
#include "relay/verdicts/returned_mail.hpp"

namespace baton::inspect {

/// Reads a bounce, and checks what it returns as a relay with these settings would. A check in the
/// sense of core/dns/answers.hpp, whose arguments must outlive it.
class BounceReport {
 public:
  BounceReport(const settings::Settings& settings, const mail::Message& message,
               const Inspection& inspection);
  BounceReport(const BounceReport&) = delete;
  BounceReport& operator=(const BounceReport&) = delete;

  /// Its "reason" is empty unless the bounce would be refused.
  std::optional<json::object> run(dns::Answers& answers);

 private:
  dsn::Bounce bounce_;
  std::optional<verdicts::ReturnedMail> check_;
  std::optional<dkim2::Proof> proof_;
};

}  // namespace baton::inspect
