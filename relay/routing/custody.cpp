#include "relay/routing/custody.hpp"

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "core/mail/address_list.hpp"
#include "relay/routing/authorship.hpp"

namespace baton::routing {
namespace {

using queue::ChainAction;
using queue::Copy;

bool can_sign(const Incoming& incoming, const mail::Mailbox& address) {
  return incoming.settings.signer_for(address.domain) != nullptr;
}

/// A chain that we do not extend would fail at the next hop, since the envelope changes.
void leave_unsigned(Copy& copy, std::string reason) {
  copy.chain = ChainAction::strip;
  copy.serves_draft01 = false;
  copy.unsigned_because = std::move(reason);
}

void sign(const Incoming& incoming, Copy& copy, ChainAction action,
          const mail::Mailbox& custodian) {
  copy.custodian = custodian;
  copy.chain = action;
  copy.serves_draft01 = action == ChainAction::extend
                            ? incoming.verdicts.dkim2.satisfies(dkim2::draft01)
                            : incoming.settings.dkim2.draft != dkim2::DraftChoice::only09;
  if (!can_sign(incoming, custodian)) leave_unsigned(copy, custodian.domain.str() + " has no key");
}

std::string why_no_chain(const Incoming& incoming) {
  const dkim2::Result& result = incoming.verdicts.dkim2;
  if (!incoming.lost_chain.empty()) return "its chain was removed, since " + incoming.lost_chain;
  if (result.state() == dkim2::State::none) return "it arrived without DKIM2";
  if (result.passed()) return "its chain does not lead to a domain of ours";
  return "its chain did not verify (" + result.reason() + ") and was removed";
}

/// A new chain needs a From of ours; one begun for someone else's fails under draft 09.
void start_chain(const Incoming& incoming, Copy& copy, const std::optional<mail::Mailbox>& author) {
  if (author) {
    sign(incoming, copy, ChainAction::start, *author);
  } else if (incoming.settings.dkim2.unsigned_mail == settings::Unsigned::sign) {
    sign(incoming, copy, ChainAction::start, copy.custodian);
  } else {
    leave_unsigned(copy,
                   why_no_chain(incoming) + ", and a new chain needs a From that we sign for");
  }
}

void assign_forwarded(const Incoming& incoming, const mail::Mailbox& arrived_for, Copy& copy) {
  copy.custodian = as_own_address(incoming.settings, arrived_for);
  const settings::Methods& methods = incoming.settings.methods;
  // A seal claims nothing about the author, so even a forged From gets one.
  copy.seals = methods.seal_arc && incoming.verdicts.arc && can_sign(incoming, copy.custodian);
  if (!copy.edits.new_from && forged_own_domain(incoming) != nullptr) {
    leave_unsigned(copy, "its From claims a domain of ours, and nothing authenticated it");
    return;
  }
  copy.dkim1_domain = copy.custodian.domain;
  if (incoming.verdicts.dkim2.passed() && copy.custodian == arrived_for) {
    sign(incoming, copy, ChainAction::extend, arrived_for);
  } else {
    start_chain(incoming, copy, copy.edits.new_from);
  }
}

bool is_signed_for(const mail::Envelope& signed_envelope, const mail::ReversePath& sender,
                   const mail::Mailbox& recipient) {
  return signed_envelope.sender == sender &&
         std::ranges::count(signed_envelope.recipients, recipient) > 0;
}

/// Whoever submits a chain that passes has either just signed it, or is sending on what came to us.
bool continue_submitted_chain(const Incoming& incoming, Copy& copy, const Target& target) {
  if (!incoming.verdicts.dkim2.passed()) return false;
  const mail::Envelope& top = incoming.verdicts.dkim2.chain.signatures.back().envelope;
  if (is_signed_for(top, incoming.transfer.envelope.sender, target.address) &&
      copy.edits == mail::Edits{}) {
    copy.unsigned_because = "it was submitted already signed for this envelope";
    return true;
  }
  const auto custodian =
      custodian_among(incoming.settings, top.recipients, incoming.message.header);
  if (custodian) sign(incoming, copy, ChainAction::extend, *custodian);
  return custodian.has_value();
}

void assign_submitted(const Incoming& incoming, const Route& route, const Target& target,
                      Copy& copy) {
  const mail::ReversePath& sender = incoming.transfer.envelope.sender;
  copy.custodian = as_own_address(incoming.settings, sender.value_or(route.recipient));
  std::optional<mail::Mailbox> author = copy.edits.new_from;
  if (const auto from = mail::find_author(incoming.message.header);
      !author && from && incoming.settings.is_ours(from->mailbox.domain)) {
    author = from->mailbox;
  }
  if (!continue_submitted_chain(incoming, copy, target)) start_chain(incoming, copy, author);
  copy.dkim1_domain = author.value_or(copy.custodian).domain;
}

}  // namespace

void assign_custody(const Incoming& incoming, const Route& route, const Target& target,
                    Copy& copy) {
  // A post has a new envelope even for a member on our own server.
  if (!copy.leaves && !copy.list) return;
  if (incoming.is_from_outside()) {
    assign_forwarded(incoming, route.recipient, copy);
  } else {
    assign_submitted(incoming, route, target, copy);
  }
  if (!incoming.settings.methods.sign_dkim1 ||
      incoming.settings.signer_for(copy.dkim1_domain) == nullptr) {
    copy.dkim1_domain = {};
  }
}

std::optional<mail::Domain> return_domain_for(const Incoming& incoming, const Copy& copy,
                                              const Target& target) {
  const mail::ReversePath& sender = incoming.transfer.envelope.sender;
  // RFC 5321 §4.5.5: a null sender stays null, or two forwarders could trade bounces forever.
  if (!sender || !copy.leaves || copy.chain == ChainAction::keep) return std::nullopt;
  const bool is_usable = copy.chain == ChainAction::strip
                             ? incoming.settings.is_ours(sender->domain)
                             : can_sign(incoming, *sender);
  if (!incoming.is_from_outside() && is_usable) return std::nullopt;
  if (const auto& chosen = target.handling->treatment.return_domain) return chosen;

  // Bounces are taken only for the domains that are configured, not for those under them.
  const settings::Domain* domain = incoming.settings.closest_domain(copy.custodian.domain);
  return domain != nullptr ? std::optional{domain->name} : std::nullopt;
}

std::optional<mail::Mailbox> custodian_among(const settings::Settings& settings,
                                             const std::vector<mail::Mailbox>& recipients,
                                             const mail::Header& header) {
  const auto author = mail::find_author(header);
  std::optional<mail::Mailbox> custodian;
  for (const mail::Mailbox& recipient : recipients) {
    const dkim::Signer* signer = settings.signer_for(recipient.domain);
    if (signer != nullptr &&
        (!custodian || (author && author->mailbox.domain.is_under(signer->domain))))
      custodian = recipient;
  }
  return custodian;
}

mail::Mailbox as_own_address(const settings::Settings& settings, const mail::Mailbox& recipient) {
  if (settings.is_ours(recipient.domain)) return recipient;
  return {"postmaster",
          settings.primary_domain.empty() ? settings.hostname : settings.primary_domain};
}

}  // namespace baton::routing
