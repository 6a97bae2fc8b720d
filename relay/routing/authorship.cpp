#include "relay/routing/authorship.hpp"

#include <algorithm>
#include <string>

#include <fmt/format.h>

#include "core/text/ascii.hpp"

namespace baton::routing {
namespace {

bool keeps_aligned_signature(const Incoming& incoming, const mail::Edits& edits) {
  const verdicts::Verdicts& verdicts = incoming.verdicts;
  mail::Revision revision{incoming.message};
  mail::apply(incoming.filtered, revision);
  mail::apply(edits, revision);
  return std::ranges::any_of(verdicts.signatures(), [&](const dkim1::Verdict& verdict) {
    return verdict.survives(revision) &&
           std::ranges::any_of(verdicts.dmarc.aligned, [&](const auto& identifier) {
             return identifier.method == dmarc::Identifier::Method::dkim1 &&
                    identifier.domain == verdict.signature->domain;
           });
  });
}

/// A From that we cannot read may still be read by others.
const settings::Domain* mentioned_domain(const Incoming& incoming) {
  for (const mail::Field& field : incoming.message.header) {
    if (!field.is("From")) continue;
    const std::string value = text::lower(text::without_fws(field.value));
    for (const auto& [name, domain] : incoming.settings.domains) {
      if (value.contains(name.str())) return &domain;
    }
  }
  return nullptr;
}

}  // namespace

std::string dmarc_risk(const Incoming& incoming, const mail::Domain& forwarder,
                       const mail::Edits& edits) {
  const dmarc::Result& dmarc = incoming.verdicts.dmarc;
  // Submitted mail gets the author's signature, and other mail the forwarder's.
  const bool signs_for_author = incoming.settings.is_ours(dmarc.author) &&
                                (!incoming.is_from_outside() || forwarder.is_under(dmarc.author) ||
                                 forwarder.is_under(dmarc.organisation));
  if (dmarc.policy == dmarc::Policy::none || signs_for_author) return {};
  if (keeps_aligned_signature(incoming, edits)) return {};
  return fmt::format(
      "{} has {}, and the copy has no DKIM1 signature of theirs that verifies", dmarc.author.str(),
      dmarc.policy ? fmt::format("p={}", name(*dmarc.policy)) : "a policy that is not known");
}

const settings::Domain* forged_own_domain(const Incoming& incoming) {
  const dmarc::Result& dmarc = incoming.verdicts.dmarc;
  if (!incoming.is_from_outside() || dmarc.is_authentic()) return nullptr;
  if (dmarc.author.empty()) return mentioned_domain(incoming);
  if (const settings::Domain* own = incoming.settings.closest_domain(dmarc.author)) return own;
  // We may host lists.example.org alone, and still align with example.org.
  if (dmarc.state == dkim::State::none) return nullptr;
  for (const Route& route : incoming.routes) {
    if (route.recipient.domain.is_under(dmarc.organisation))
      return incoming.settings.closest_domain(route.recipient.domain);
  }
  return nullptr;
}

}  // namespace baton::routing
