#include "relay/policy/lists.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "core/mail/address_list.hpp"
#include "core/text/ascii.hpp"
#include "relay/policy/authorship.hpp"
#include "relay/settings/list_fields.hpp"

namespace baton::policy {
namespace {

using settings::List;

bool fails_authentication(const Case& facts) {
  const verdicts::Verdicts& verdicts = facts.verdicts;
  if (!facts.is_from_outside() || verdicts.dmarc.is_authentic()) return false;
  const bool spf_disowns = verdicts.spf && verdicts.spf->state == spf::State::fail &&
                           verdicts.spf->domain == verdicts.dmarc.author;
  return verdicts.dmarc.state == dkim::State::fail ||
         verdicts.dmarc.state == dkim::State::temperror || spf_disowns ||
         forged_own_domain(facts) != nullptr;
}

Refusal check_poster(const Case& facts, const List& list,
                     const std::vector<queue::Member>& members) {
  if (list.posting == settings::Posting::anyone) return std::nullopt;
  const auto author = mail::find_author(facts.header());
  const auto is_author = [&](const mail::Mailbox& address) {
    return author && text::iequals(address.str(), author->mailbox.str());
  };
  const bool may_post = std::ranges::any_of(list.posters, is_author) ||
                        std::ranges::any_of(list.owners, is_author) ||
                        (list.posting == settings::Posting::members &&
                         std::ranges::any_of(members, is_author, &queue::Member::address));
  // Authentication comes first, or the reply would tell a forger who is a member.
  if (fails_authentication(facts)) {
    if (facts.verdicts.dmarc.state == dkim::State::temperror)
      return {{451, "4.7.5", "A DNS failure keeps us from authenticating From"}};
    return {
        {550, "5.7.1",
         fmt::format("From fails authentication, so it cannot post to {}", list.address.str())}};
  }
  return may_post ? Refusal{}
                  : smtp::Reply{550, "5.7.2",
                                fmt::format("This author may not post to {}", list.address.str())};
}

}  // namespace

Refusal refuse_post(const Case& facts, const Custody& custody, const List& list) {
  const mail::Header& header = facts.header();
  const std::string name = list.address.str();
  if (text::lower(mail::value_of(header, "List-Id")).contains(list_id(list))) {
    return {
        {554, "5.4.6", fmt::format("Mail loop: this message has already been through {}", name)}};
  }
  // Reports and build logs are "auto-generated", and lists exist for those too (RFC 3834 §5).
  const bool is_generated =
      text::istarts_with(mail::value_of(header, "Auto-Submitted"), "auto-generated") &&
      mail::find_field(header, "In-Reply-To") == nullptr;
  if (!facts.sender() || (dsn::is_automatic(header) && !is_generated)) {
    return {{550, "5.7.1", fmt::format("{} takes no bounces or automatic replies", name)}};
  }
  if (facts.transaction.message.body.size() > list.max_size)
    return {{552, "5.2.3", fmt::format("{} takes posts of up to {} octets", name, list.max_size)}};
  if (facts.heeds(*custody.chain, dkim2::flag::do_not_explode))
    return {
        {550, "5.7.1", fmt::format("The message is signed donotexplode, and {} is a list", name)}};
  return check_poster(facts, list, facts.records.rosters.at(&list));
}

std::expected<routing::ListRequest, smtp::Reply> admit_request(const Case& facts,
                                                               const Route& route) {
  routing::ListRequest request = *route.list_request;
  if (route.takes_bounces()) return request;
  if (!facts.sender() ||
      text::istarts_with(mail::value_of(facts.header(), "Auto-Submitted"), "auto-replied")) {
    return std::unexpected{
        smtp::Reply{550, "5.7.1", "A bounce or an automatic reply unsubscribes nobody"}};
  }
  if (request.member) return request;
  const auto author = mail::find_author(facts.header());
  if (!author || (facts.is_from_outside() && !facts.verdicts.dmarc.is_authentic())) {
    return std::unexpected{
        smtp::Reply{550, "5.7.1",
                    "From is not authenticated; use the address in List-Unsubscribe of any post"}};
  }
  request.member = author->mailbox;
  return request;
}

}  // namespace baton::policy
