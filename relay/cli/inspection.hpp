// Verifying a message file, for the commands that report on one.
#pragma once

#include "core/dkim2/reading.hpp"
#include "relay/cli/input.hpp"
#include "relay/cli/output.hpp"

namespace baton::cli {

struct Inspection {
  dkim2::Result dkim2;
  dkim2::Delivery delivery;

  [[nodiscard]] bool is_authentic() const { return dkim2.passed(); }
};

/// Uses the configuration's DNS and DKIM2 settings only if -c was given.
Inspection inspect(const Common& common, const InspectOptions& options, const MessageFile& file);

/// "pass", a failing state, or "skipped" where an earlier fault made the check impossible.
std::string_view hop_result(const dkim2::Result& result, const dkim2::Signature& hop);

/// What was checked against the envelope: "checked", "not checked" or "partly checked".
std::string_view envelope_check(const dkim2::Delivery& delivery);

json::object to_json(const Inspection& inspection);

}  // namespace baton::cli
