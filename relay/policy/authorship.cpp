#include "relay/policy/authorship.hpp"

#include <algorithm>
#include <string>

#include <fmt/format.h>

#include "core/text/ascii.hpp"

namespace baton::policy {
namespace {

bool keeps_aligned_signature(const Case& facts, const mail::Edits& edits) {
  const verdicts::Verdicts& verdicts = facts.verdicts;
  mail::Revision revision{facts.transaction.message};
  mail::apply(facts.filtered.changes, revision);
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
const settings::Domain* mentioned_domain(const Case& facts) {
  for (const mail::Field& field : facts.header()) {
    if (!field.is("From")) continue;
    const std::string value = text::lower(text::without_fws(field.value));
    for (const auto& [name, domain] : facts.settings.domains) {
      if (value.contains(name.str())) return &domain;
    }
  }
  return nullptr;
}

}  // namespace

std::string dmarc_risk(const Case& facts, const mail::Domain& forwarder, const mail::Edits& edits) {
  const dmarc::Result& dmarc = facts.verdicts.dmarc;
  // Submitted mail gets the author's signature, and other mail the forwarder's.
  const bool signs_for_author = facts.settings.is_ours(dmarc.author) &&
                                (!facts.is_from_outside() || forwarder.is_under(dmarc.author) ||
                                 forwarder.is_under(dmarc.organisation));
  if (dmarc.policy == dmarc::Policy::none || signs_for_author) return {};
  if (keeps_aligned_signature(facts, edits)) return {};
  return fmt::format(
      "{} has {}, and the copy has no DKIM1 signature of theirs that verifies", dmarc.author.str(),
      dmarc.policy ? fmt::format("p={}", name(*dmarc.policy)) : "a policy that is not known");
}

const settings::Domain* forged_own_domain(const Case& facts) {
  const dmarc::Result& dmarc = facts.verdicts.dmarc;
  if (!facts.is_from_outside() || dmarc.is_authentic()) return nullptr;
  if (dmarc.author.empty()) return mentioned_domain(facts);
  if (const settings::Domain* own = facts.settings.closest_domain(dmarc.author)) return own;
  // We may host lists.example.org alone, and still align with example.org.
  if (dmarc.state == dkim::State::none) return nullptr;
  for (const Route& route : facts.routes) {
    if (route.recipient.domain.is_under(dmarc.organisation))
      return facts.settings.closest_domain(route.recipient.domain);
  }
  return nullptr;
}

}  // namespace baton::policy
