#include "relay/policy/senders.hpp"

#include <algorithm>

#include "core/mail/address_list.hpp"
#include "core/text/ascii.hpp"

namespace baton::policy {
namespace {

bool is_signed_for_sender(const Case& facts, const mail::Domain& sender) {
  const mail::Domain& organisation = facts.verdicts.dmarc.organisation;
  return std::ranges::any_of(facts.verdicts.signatures(), [&](const dkim1::Verdict& verdict) {
    return verdict.vouches() &&
           (sender.is_under(verdict.signature->domain) ||
            (sender.is_under(organisation) && verdict.signature->domain.is_under(organisation)));
  });
}

}  // namespace

bool may_send_as(const settings::Settings& settings, const Client& client,
                 const mail::Mailbox& address) {
  if (client.login.empty()) return true;
  const auto user = settings.users.find(client.login);
  const std::string wanted = text::lower(address.str());
  return user != settings.users.end() &&
         std::ranges::any_of(user->second.senders, [&](const std::string& pattern) {
           return text::matches(pattern, wanted);
         });
}

Refusal refuse_foreign_author(const Case& facts) {
  const Client& client = facts.transaction.client;
  if (client.login.empty()) return std::nullopt;
  const auto author = mail::find_author(facts.header());
  if (author && may_send_as(facts.settings, client, author->mailbox)) return std::nullopt;
  return {{550, "5.7.1", "From has to be one address that this user may send as"}};
}

bool is_sender_proven(const Case& facts) {
  const verdicts::Verdicts& verdicts = facts.verdicts;
  if (!facts.is_from_outside() || verdicts.dkim2.passed()) return true;
  if (!facts.sender() || verdicts.dkim2.state() != dkim::State::none) return false;
  return (verdicts.spf && verdicts.spf->state == spf::State::pass) ||
         is_signed_for_sender(facts, facts.sender()->domain);
}

}  // namespace baton::policy
