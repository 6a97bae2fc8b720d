#include "relay/routing/custody.hpp"

#include <algorithm>

#include "core/mail/address_list.hpp"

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
  copy.unsigned_because = std::move(reason);
}

void sign(const Incoming& incoming, Copy& copy, ChainAction action,
          const mail::Mailbox& custodian) {
  copy.custodian = custodian;
  copy.chain = action;
  if (!can_sign(incoming, custodian)) leave_unsigned(copy, custodian.domain.str() + " has no key");
}

std::string why_no_chain(const Incoming& incoming) {
  const dkim2::Result& result = incoming.verdicts.dkim2;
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

void assign_forwarded(const Incoming& incoming, Copy& copy) {
  copy.custodian = as_own_address(incoming.settings, copy.arrived_for);
  if (incoming.verdicts.dkim2.passed() && copy.custodian == copy.arrived_for) {
    sign(incoming, copy, ChainAction::extend, copy.arrived_for);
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
  const auto ours = std::ranges::find_if(
      top.recipients, [&](const mail::Mailbox& address) { return can_sign(incoming, address); });
  if (ours != top.recipients.end()) sign(incoming, copy, ChainAction::extend, *ours);
  return ours != top.recipients.end();
}

void assign_submitted(const Incoming& incoming, Copy& copy, const Target& target) {
  const mail::ReversePath& sender = incoming.transfer.envelope.sender;
  copy.custodian = as_own_address(incoming.settings, sender.value_or(copy.arrived_for));
  if (continue_submitted_chain(incoming, copy, target)) return;

  std::optional<mail::Mailbox> author = copy.edits.new_from;
  if (const auto from = mail::find_author(incoming.header);
      !author && from && incoming.settings.is_ours(from->mailbox.domain)) {
    author = from->mailbox;
  }
  start_chain(incoming, copy, author);
}

}  // namespace

void assign_custody(const Incoming& incoming, Copy& copy, const Target& target) {
  if (!incoming.is_from_outside()) {
    assign_submitted(incoming, copy, target);
  } else if (copy.leaves) {
    assign_forwarded(incoming, copy);
  } else {
    copy.custodian = as_own_address(incoming.settings, copy.arrived_for);
  }
}

std::optional<mail::Domain> return_domain_for(const Incoming& incoming, const Copy& copy,
                                              const Target& target) {
  const mail::ReversePath& sender = incoming.transfer.envelope.sender;
  // RFC 5321 §4.5.5: a null sender stays null, or two forwarders could bounce at each other
  // forever.
  if (!sender || !copy.leaves || copy.chain == ChainAction::keep) return std::nullopt;
  const bool is_usable = copy.chain == ChainAction::strip
                             ? incoming.settings.is_ours(sender->domain)
                             : can_sign(incoming, *sender);
  if (!incoming.is_from_outside() && is_usable) return std::nullopt;
  if (const auto& chosen = target.handling->treatment.return_domain) return chosen;

  // Bounces are taken only for the domains that are configured, not for those under them.
  std::optional domain = copy.custodian.domain;
  while (domain && incoming.settings.find_domain(*domain) == nullptr) domain = domain->parent();
  return domain;
}

mail::Mailbox as_own_address(const settings::Settings& settings, const mail::Mailbox& recipient) {
  if (settings.is_ours(recipient.domain)) return recipient;
  return {"postmaster",
          settings.primary_domain.empty() ? settings.hostname : settings.primary_domain};
}

}  // namespace baton::routing
