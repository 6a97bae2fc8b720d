#include "relay/policy/lending.hpp"

#include <algorithm>

#include "core/mail/address_list.hpp"
#include "relay/policy/authorship.hpp"
#include "relay/settings/list_fields.hpp"

namespace baton::policy {
namespace {

using queue::ChainAction;
using settings::RewriteFrom;

class Lender {
 public:
  Lender(const Case& facts, const Decision& decision, const Route& route, const Target& target)
      : facts_{facts},
        settings_{facts.settings},
        decision_{decision},
        chain_{*decision.custody.chain},
        route_{route},
        target_{target} {}

  Loan lend() && {
    choose_edits();
    // A post has a new envelope even for a member on our own server.
    if (!target_.leaves && !is_post()) return std::move(loan_);
    if (facts_.is_from_outside()) {
      sign_forwarded();
    } else {
      sign_submitted();
    }
    if (!settings_.methods.sign_dkim1 || settings_.signer_for(loan_.dkim1_domain) == nullptr)
      loan_.dkim1_domain = {};
    loan_.return_domain = return_domain();
    return std::move(loan_);
  }

 private:
  [[nodiscard]] bool is_post() const { return target_.handling->list != nullptr; }
  [[nodiscard]] bool can_sign(const mail::Mailbox& address) const {
    return settings_.signer_for(address.domain) != nullptr;
  }

  void choose_edits() {
    const routing::Handling& handling = *target_.handling;
    // Draft 01 §7.9: mail that was changed against the signer's request may not leave our control.
    loan_.may_edit = !facts_.heeds(chain_, dkim2::flag::do_not_modify);
    if (loan_.may_edit) loan_.edits = handling.treatment.edits;
    if (loan_.may_edit && is_post()) add_list_fields(settings_, *handling.list, loan_.edits);
    if (target_.leaves && !handling.rules.empty())
      loan_.dmarc_risk = dmarc_risk(facts_, route_.recipient.domain, loan_.edits);
    if (loan_.may_edit && wants_new_from()) {
      loan_.edits.new_from = routing::as_own_address(settings_, route_.recipient);
      loan_.dmarc_risk.clear();
    }
    if (!facts_.verdicts.has_dmarc) loan_.dmarc_risk.clear();
  }

  [[nodiscard]] bool wants_new_from() const {
    const RewriteFrom setting = target_.handling->treatment.rewrite_from;
    if (setting == RewriteFrom::always) return true;
    if (!target_.leaves || route_.returns_to) return false;
    if (facts_.is_from_outside() && !chain_.passed() &&
        settings_.dkim2.unsigned_mail == settings::Unsigned::rewrite_from) {
      return true;
    }
    return setting == RewriteFrom::when_needed && !loan_.dmarc_risk.empty();
  }

  /// A chain that we do not extend would fail at the next hop, since the envelope changes.
  void leave_unsigned(std::string reason) {
    loan_.chain = ChainAction::strip;
    loan_.serves_draft01 = false;
    loan_.unsigned_because = std::move(reason);
  }

  void sign(ChainAction action, const mail::Mailbox& custodian) {
    loan_.custodian = custodian;
    loan_.chain = action;
    loan_.serves_draft01 = action == ChainAction::extend
                               ? chain_.satisfies(dkim2::draft01)
                               : settings_.dkim2.draft != dkim2::DraftChoice::only09;
    if (!can_sign(custodian)) leave_unsigned(custodian.domain.str() + " has no key");
  }

  [[nodiscard]] std::string why_no_chain() const {
    const std::string& lost = decision_.custody.lost_because;
    if (!lost.empty()) return "its chain was removed, since " + lost;
    if (chain_.state() == dkim2::State::none) return "it arrived without DKIM2";
    if (chain_.passed()) return "its chain does not lead to a domain of ours";
    return "its chain did not verify (" + chain_.reason() + ") and was removed";
  }

  /// A new chain needs a From of ours; one begun for someone else's fails under draft 09.
  void start_chain(const std::optional<mail::Mailbox>& author) {
    if (author) {
      sign(ChainAction::start, *author);
    } else if (settings_.dkim2.unsigned_mail == settings::Unsigned::sign) {
      sign(ChainAction::start, loan_.custodian);
    } else {
      leave_unsigned(why_no_chain() + ", and a new chain needs a From that we sign for");
    }
  }

  void sign_forwarded() {
    loan_.custodian = routing::as_own_address(settings_, route_.recipient);
    // A seal claims nothing about the author, so even a forged From gets one.
    loan_.seals = settings_.methods.seal_arc && facts_.verdicts.arc && can_sign(loan_.custodian);
    if (!loan_.edits.new_from && forged_own_domain(facts_) != nullptr) {
      leave_unsigned("its From claims a domain of ours, and nothing authenticated it");
      return;
    }
    loan_.dkim1_domain = loan_.custodian.domain;
    if (chain_.passed() && loan_.custodian == route_.recipient) {
      sign(ChainAction::extend, route_.recipient);
    } else {
      start_chain(loan_.edits.new_from);
    }
  }

  void sign_submitted() {
    loan_.custodian =
        routing::as_own_address(settings_, facts_.sender().value_or(route_.recipient));
    std::optional<mail::Mailbox> author = loan_.edits.new_from;
    if (const auto from = mail::find_author(facts_.header());
        !author && from && settings_.is_ours(from->mailbox.domain)) {
      author = from->mailbox;
    }
    if (!continue_submitted_chain()) start_chain(author);
    loan_.dkim1_domain = author.value_or(loan_.custodian).domain;
    loan_.seals = decision_.custody.resumption && loan_.chain == ChainAction::extend &&
                  settings_.methods.seal_arc &&
                  !facts_.records.original.message->arrival.arc_status.empty();
  }

  /// Whoever submits a chain that passes has just signed it, or is sending on what came to us.
  bool continue_submitted_chain() {
    if (!chain_.passed()) return false;
    const mail::Envelope& top = chain_.chain.signatures.back().envelope;
    if (top.sender == facts_.sender() && !is_post() && loan_.edits == mail::Edits{} &&
        std::ranges::count(top.recipients, target_.address) > 0) {
      loan_.unsigned_because = "it was submitted already signed for this envelope";
      return true;
    }
    const auto custodian = custodian_among(settings_, top.recipients, facts_.header());
    if (custodian) sign(ChainAction::extend, *custodian);
    return custodian.has_value();
  }

  [[nodiscard]] std::optional<mail::Domain> return_domain() const {
    const std::optional<mail::Domain>& chosen = target_.handling->treatment.return_domain;
    // RFC 5321 §3.9.2: what becomes of a member's copy is the list's business, not the poster's.
    if (is_post()) return chosen.value_or(target_.handling->list->address.domain);
    // §4.5.5: a null sender stays null, or two forwarders could trade bounces forever.
    const mail::ReversePath& sender = facts_.sender();
    if (!sender || loan_.chain == ChainAction::keep) return std::nullopt;
    const bool is_usable =
        loan_.chain == ChainAction::strip ? settings_.is_ours(sender->domain) : can_sign(*sender);
    if (!facts_.is_from_outside() && is_usable) return std::nullopt;
    if (chosen) return chosen;
    // Bounces are taken only for the domains that are configured, not for those under them.
    const settings::Domain* domain = settings_.closest_domain(loan_.custodian.domain);
    return domain != nullptr ? std::optional{domain->name} : std::nullopt;
  }

  const Case& facts_;
  const settings::Settings& settings_;
  const Decision& decision_;
  const dkim2::Result& chain_;
  const Route& route_;
  const Target& target_;
  Loan loan_;
};

}  // namespace

Loan lend(const Case& facts, const Decision& decision, const Route& route, const Target& target) {
  return Lender{facts, decision, route, target}.lend();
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

}  // namespace baton::policy
