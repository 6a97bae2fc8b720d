#include "relay/routing/admission.hpp"

#include <algorithm>
#include <array>

#include <fmt/format.h>

#include "core/text/ascii.hpp"

namespace baton::routing {
namespace {

using Refusal = std::optional<smtp::Reply>;

bool leaves(const Route& route) {
  return std::ranges::any_of(route.targets, &Target::leaves);
}

Refusal check_loops(const Incoming& incoming) {
  const size_t limit = incoming.settings.limits.hops;
  if (mail::count_fields(incoming.header, "Received") > limit) {
    return {{554, "5.4.6", fmt::format("Mail loop: more than {} Received fields", limit)}};
  }
  const auto looped = [&](const Route& route) { return has_looped(incoming.header, route); };
  if (!std::ranges::all_of(incoming.routes, looped)) return std::nullopt;
  return {{554, "5.4.6",
           fmt::format("Mail loop: {} has already forwarded this message",
                       bracketed(incoming.routes.front().recipient))}};
}

Refusal check_chain(const Incoming& incoming) {
  const dkim2::Result& result = incoming.verdicts.dkim2;
  const settings::Dkim2& policy = incoming.settings.dkim2;
  // Draft 01 §9.4: only a key that cannot be fetched is worth another try.
  if (result.state() == dkim2::State::temperror) return {{451, "4.7.5", result.reason()}};
  if (result.passed() || !incoming.is_from_outside()) return std::nullopt;
  if (result.state() != dkim2::State::none && !policy.accept_failures && !result.testing) {
    return {{550, "5.7.1", result.reason()}};
  }
  // Most bounces are unsigned, and our own return path is their credential.
  if (policy.unsigned_mail == settings::Unsigned::reject &&
      !std::ranges::all_of(incoming.routes, &Route::is_return)) {
    return {{550, "5.7.1", "A valid DKIM2 signature is required here. " + result.reason()}};
  }
  return std::nullopt;
}

/// Draft 01 §7.9: copies made against the signer's request may not leave our control.
Refusal check_fan_out(const Incoming& incoming) {
  if (!incoming.is_requested(dkim2::flag::do_not_explode)) return std::nullopt;
  for (const Route& route : incoming.routes) {
    if (route.targets.size() > 1 && leaves(route)) {
      return {{550, "5.7.1",
               fmt::format("The message is signed donotexplode, and {} has several recipients",
                           bracketed(route.recipient))}};
    }
  }
  return std::nullopt;
}

}  // namespace

std::optional<smtp::Reply> find_refusal(const Incoming& incoming) {
  for (const auto check : std::array{check_loops, check_chain, check_fan_out}) {
    if (Refusal refusal = check(incoming)) return refusal;
  }
  return std::nullopt;
}

bool has_looped(const mail::Header& header, const Route& route) {
  const std::string marker = route.recipient.str();
  return leaves(route) && std::ranges::any_of(header, [&](const mail::Field& field) {
           return field.is(loop_field) && text::iequals(text::trim(field.value), marker);
         });
}

}  // namespace baton::routing
