#include "relay/routing/admission.hpp"

#include <algorithm>
#include <array>
#include <optional>
#include <ranges>
#include <string>

#include <fmt/format.h>

#include "core/text/ascii.hpp"
#include "relay/routing/authorship.hpp"

namespace baton::routing {
namespace {

using Refusal = std::optional<smtp::Reply>;
using dkim::State;

Refusal check_header_size(const Incoming& incoming) {
  const auto& [header, body] = incoming.message;
  const size_t limit = incoming.settings.limits.header_size;
  if (header.empty() || std::cmp_less_equal(body.data() - header.front().raw.data(), limit))
    return std::nullopt;
  return {{552, "5.3.4", fmt::format("The header is over {} octets", limit)}};
}

Refusal check_hops(const Incoming& incoming) {
  const size_t limit = incoming.settings.limits.hops;
  if (mail::count_fields(incoming.message.header, "Received") <= limit) return std::nullopt;
  return {{554, "5.4.6", fmt::format("Mail loop: more than {} Received fields", limit)}};
}

Refusal check_chain(const Incoming& incoming) {
  const dkim2::Result& result = incoming.verdicts.dkim2;
  const settings::Dkim2& policy = incoming.settings.dkim2;
  // Draft 01 §9.4: only a key that cannot be fetched is worth another try.
  if (result.state() == State::temperror) return {{451, "4.7.5", result.reason()}};
  if (result.passed() || !incoming.is_from_outside()) return std::nullopt;
  if (result.state() != State::none && !policy.accept_failures && !result.testing) {
    return {{550, "5.7.1", result.reason()}};
  }
  // Most bounces are unsigned, and our own return path is their credential.
  if (policy.unsigned_mail == settings::Unsigned::reject &&
      !std::ranges::all_of(incoming.routes, &Route::takes_bounces)) {
    return {{550, "5.7.1", "A valid DKIM2 signature is required here. " + result.reason()}};
  }
  return std::nullopt;
}

smtp::Reply author_in_doubt(const dmarc::Result& dmarc) {
  return {451, "4.7.5",
          fmt::format("A DNS failure keeps us from authenticating {}", dmarc.author.str())};
}

Refusal check_dmarc(const Incoming& incoming) {
  const dmarc::Result& dmarc = incoming.verdicts.dmarc;
  if (!incoming.verdicts.has_dmarc || !incoming.settings.methods.enforce_dmarc ||
      dmarc.is_authentic())
    return std::nullopt;
  // RFC 9989 §11.5: a second author would otherwise be a way round any policy.
  if (dmarc.has_several_authors)
    return {{550, "5.7.1", "DMARC cannot be checked: " + dmarc.reason}};
  if (dmarc.policy && !dmarc.asks_rejection()) return std::nullopt;
  if (dmarc.state == State::temperror) return author_in_doubt(dmarc);
  return {{550, "5.7.1",
           fmt::format("The DMARC policy of {} refuses mail that it has not authenticated",
                       dmarc.author.str())}};
}

Refusal check_own_author(const Incoming& incoming) {
  const settings::Domain* claimed = forged_own_domain(incoming);
  const auto leaves = [](const Route& route) { return route.leaves() && !route.returns_to; };
  if (claimed == nullptr || claimed->allow_own_from ||
      std::ranges::none_of(incoming.routes, leaves))
    return std::nullopt;
  if (incoming.verdicts.dmarc.in_doubt) return author_in_doubt(incoming.verdicts.dmarc);
  return {{550, "5.7.1",
           fmt::format("From claims {} and nothing authenticates it, so this is not forwarded",
                       claimed->name.str())}};
}

/// Draft 01 §7.9: copies made against the signer's request may not leave our control.
Refusal check_fan_out(const Incoming& incoming) {
  if (!incoming.is_requested(dkim2::flag::do_not_explode)) return std::nullopt;
  const auto& signed_for = incoming.verdicts.dkim2.chain.signatures.back().envelope.recipients;
  for (const Route& route : incoming.routes) {
    const bool is_added = incoming.routes.size() > 1 && !incoming.is_from_outside() &&
                          std::ranges::count(signed_for, route.recipient) == 0;
    if (is_added && route.leaves()) {
      return {
          {550, "5.7.1", "The message is signed donotexplode, and is going to several recipients"}};
    }
    if (route.targets.size() > 1 && route.leaves()) {
      return {{550, "5.7.1",
               fmt::format("The message is signed donotexplode, and {} has several recipients",
                           bracketed(route.recipient))}};
    }
  }
  return std::nullopt;
}

Refusal check_routes(const Incoming& incoming) {
  Refusal first;
  size_t refused = 0;
  for (const Route& route : incoming.routes) {
    const Refusal refusal = find_refusal(incoming, route);
    if (!refusal) continue;
    if (!refusal->is_permanent()) return refusal;
    if (refused++ == 0) first = refusal;
  }
  return refused == incoming.routes.size() ? first : std::nullopt;
}

bool has_looped(const mail::Header& header, const Route& route) {
  const std::string marker = route.recipient.str();
  return route.leaves() && std::ranges::any_of(header, [&](const mail::Field& field) {
           return field.is(loop_field) && text::iequals(text::trim(field.value), marker);
         });
}

}  // namespace

std::optional<smtp::Reply> find_refusal(const Incoming& incoming) {
  for (const auto check : std::array{check_header_size, check_hops, check_chain, check_dmarc,
                                     check_own_author, check_fan_out, check_routes}) {
    if (Refusal refusal = check(incoming)) return refusal;
  }
  return std::nullopt;
}

std::optional<smtp::Reply> find_refusal(const Incoming& incoming, const Route& route) {
  if (!has_looped(incoming.message.header, route)) return route.refusal;
  return {{554, "5.4.6",
           fmt::format("Mail loop: {} has already forwarded this message",
                       bracketed(route.recipient))}};
}

}  // namespace baton::routing
