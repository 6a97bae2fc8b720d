// Verifying a message file, for the commands that report on one.
#pragma once

#include <algorithm>
#include <string_view>

#include "core/dkim2/reading.hpp"
#include "relay/cli/input.hpp"
#include "relay/cli/output.hpp"
#include "relay/verdicts/examination.hpp"

namespace baton::cli {

/// Views into the message.
struct Inspection : verdicts::Verdicts {
  dkim2::Delivery delivery;

  /// A DKIM1 signature counts only where there is no DKIM2.
  [[nodiscard]] bool is_authentic() const {
    const auto passes = [](const dkim1::Verdict& verdict) {
      return verdict.state == dkim::State::pass;
    };
    return dkim2.passed() ||
           (dkim2.state() == dkim::State::none && std::ranges::any_of(signatures(), passes));
  }
};

/// The configuration only if -c was given, with the options that override it.
settings::Settings inspection_settings(const Common& common, const InspectOptions& options);
Inspection inspect(const settings::Settings& settings, const InspectOptions& options,
                   const MessageFile& file);

/// "pass", a failing state, or "skipped" where an earlier fault made the check impossible.
std::string_view hop_result(const dkim2::Result& result, const dkim2::Signature& hop);

/// What was checked against the envelope: "checked", "not checked" or "partly checked".
std::string_view envelope_check(const dkim2::Delivery& delivery);

json::object to_json(const Inspection& inspection);

}  // namespace baton::cli
