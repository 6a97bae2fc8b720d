#pragma once

#include <span>
#include <string>
#include <string_view>

#include <fmt/format.h>

#include "relay/queue/message.hpp"
#include "relay/routing/router.hpp"
#include "relay/verdicts/examination.hpp"

namespace baton::routing {

/// All that is known about a message when its fate is decided.
struct Incoming {
  const settings::Settings& settings;
  queue::Origin origin;
  const verdicts::Transfer& transfer;
  const mail::Message& message;
  const verdicts::Verdicts& verdicts;
  std::span<const Route> routes;
  mail::FilterChanges filtered;
  /// For a submission whose chain could not be taken up again: why not.
  std::string lost_chain;

  [[nodiscard]] bool is_from_outside() const { return origin == queue::Origin::outside; }

  /// For a submission that has none.
  [[nodiscard]] std::string own_message_id(const queue::Id& id) const {
    return fmt::format("<{}@{}>", id, settings.hostname.str());
  }

  /// True if a signer of a chain that passed asked for this, and our draft has such requests.
  [[nodiscard]] bool is_requested(std::string_view flag) const {
    return settings.dkim2.draft != dkim2::DraftChoice::only09 && verdicts.dkim2.passed() &&
           verdicts.dkim2.chain.has_flag(flag);
  }
};

/// The field that records each of our addresses that has forwarded a message. Delivered-To would
/// be the usual one, but the DKIM2 drafts disagree on hashing it.
inline constexpr std::string_view loop_field = "X-Loop";

}  // namespace baton::routing
