#include "relay/lists/posting.hpp"

#include <algorithm>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include "core/dsn/bounce.hpp"
#include "core/mail/address_list.hpp"
#include "core/mail/encoded_word.hpp"
#include "core/mail/tokens.hpp"
#include "core/text/ascii.hpp"
#include "relay/lists/roster.hpp"
#include "relay/routing/authorship.hpp"
#include "relay/routing/destination.hpp"
#include "relay/routing/member_token.hpp"
#include "relay/settings/members_file.hpp"

namespace baton::lists {
namespace {

using routing::Incoming;
using routing::Target;
using settings::List;
using Refusal = std::optional<smtp::Reply>;

/// RFC 2919 §2.
std::string list_id(const List& list) {
  return fmt::format("<{}.{}>", list.address.local, list.address.domain.str());
}

bool fails_authentication(const Incoming& incoming) {
  const verdicts::Verdicts& verdicts = incoming.verdicts;
  if (!incoming.is_from_outside() || verdicts.dmarc.is_authentic()) return false;
  const bool spf_disowns = verdicts.spf && verdicts.spf->state == spf::State::fail &&
                           verdicts.spf->domain == verdicts.dmarc.author;
  return verdicts.dmarc.state == dkim::State::fail ||
         verdicts.dmarc.state == dkim::State::temperror || spf_disowns ||
         routing::forged_own_domain(incoming) != nullptr;
}

Refusal check_poster(const Incoming& incoming, const List& list,
                     const std::vector<queue::Member>& members) {
  if (list.posting == settings::Posting::anyone) return std::nullopt;
  const auto author = mail::find_author(incoming.message.header);
  const auto is_author = [&](const mail::Mailbox& address) {
    return author && text::iequals(address.str(), author->mailbox.str());
  };
  const bool may_post = std::ranges::any_of(list.posters, is_author) ||
                        std::ranges::any_of(list.owners, is_author) ||
                        (list.posting == settings::Posting::members &&
                         std::ranges::any_of(members, is_author, &queue::Member::address));
  // Authentication comes first, or the reply would tell a forger who is a member.
  if (fails_authentication(incoming)) {
    if (incoming.verdicts.dmarc.state == dkim::State::temperror)
      return {{451, "4.7.5", "A DNS failure keeps us from authenticating From"}};
    return {
        {550, "5.7.1",
         fmt::format("From fails authentication, so it cannot post to {}", list.address.str())}};
  }
  return may_post ? Refusal{}
                  : smtp::Reply{550, "5.7.2",
                                fmt::format("This author may not post to {}", list.address.str())};
}

Refusal check_post(const Incoming& incoming, const List& list,
                   const std::vector<queue::Member>& members) {
  const mail::Header& header = incoming.message.header;
  const std::string name = list.address.str();
  if (text::lower(mail::value_of(header, "List-Id")).contains(list_id(list))) {
    return {
        {554, "5.4.6", fmt::format("Mail loop: this message has already been through {}", name)}};
  }
  // Reports and build logs are "auto-generated", and lists exist for those too (RFC 3834 §5).
  const bool is_generated =
      text::istarts_with(mail::value_of(header, "Auto-Submitted"), "auto-generated") &&
      mail::find_field(header, "In-Reply-To") == nullptr;
  if (!incoming.transfer.envelope.sender || (dsn::is_automatic(header) && !is_generated)) {
    return {{550, "5.7.1", fmt::format("{} takes no bounces or automatic replies", name)}};
  }
  if (incoming.message.body.size() > list.max_size)
    return {{552, "5.2.3", fmt::format("{} takes posts of up to {} octets", name, list.max_size)}};
  if (incoming.is_requested(dkim2::flag::do_not_explode))
    return {
        {550, "5.7.1", fmt::format("The message is signed donotexplode, and {} is a list", name)}};
  return check_poster(incoming, list, members);
}

/// RFC 2369, RFC 2919 and RFC 8058. Those of an earlier list make way.
void add_list_fields(const settings::Settings& settings, const List& list, mail::Edits& edits) {
  const auto mailto = [&](std::string_view suffix, std::string_view subject = "") {
    return fmt::format("<mailto:{}{}{}>", list.sibling(suffix).str(),
                       subject.empty() ? "" : "?subject=", subject);
  };
  const std::string phrase =
      text::is_ascii(list.name) ? mail::quote(list.name) : mail::to_encoded_words(list.name);
  const std::vector<std::pair<std::string, std::string>> fields{
      {"List-Unsubscribe-Post", settings.unsubscribe ? "List-Unsubscribe=One-Click" : ""},
      {"List-Unsubscribe", mailto("-unsubscribe")},
      {"List-Subscribe", mailto("-request", "subscribe")},
      {"List-Help", mailto("-request", "help")},
      {"List-Owner", mailto("-owner")},
      {"List-Archive", list.archive ? '<' + list.archive->str() + '>' : ""},
      {"List-Post", list.posting == settings::Posting::listed ? "NO" : mailto("")},
      {"List-Id", list.name.empty() ? list_id(list) : phrase + ' ' + list_id(list)},
      {"Precedence", "list"}};
  for (const auto& [name, value] : fields) {
    edits.remove_headers.push_back(name);
    if (!value.empty()) edits.add_headers.emplace_back(name, value);
  }
  if (list.replies_to_list) edits.add_headers.emplace_back("Reply-To", bracketed(list.address));
}

void add_members(const Incoming& incoming, const Target& post,
                 const std::vector<queue::Member>& members, std::vector<Target>& targets,
                 std::vector<queue::Memo>& memos) {
  const settings::Settings& settings = incoming.settings;
  const auto handling = std::make_shared<routing::Handling>(*post.handling);
  add_list_fields(settings, *handling->list, handling->treatment.edits);
  for (const queue::Member& member : members) {
    if (member.is_suspended) continue;
    const std::string token = routing::make_member_token(settings, *handling->list, member.address,
                                                         incoming.transfer.time, memos);
    // A member in one of our domains may be an alias. A list is no member of a list.
    for (Target& target : routing::expand(settings, member.address).targets) {
      if (target.handling->list == nullptr)
        targets.push_back({std::move(target.address), std::move(target.destination), target.leaves,
                           handling, token});
    }
  }
}

}  // namespace

bool has_posts(std::span<const routing::Route> routes) {
  return std::ranges::any_of(routes, [](const routing::Route& route) {
    return std::ranges::any_of(
        route.targets, [](const Target& target) { return target.handling->list != nullptr; });
  });
}

Rosters load_rosters(std::span<const routing::Route> routes, queue::Store& store) {
  Rosters rosters;
  for (const routing::Route& route : routes) {
    for (const Target& target : route.targets) {
      const List* list = target.handling->list;
      if (list != nullptr && !rosters.contains(list)) rosters[list] = roster(*list, store);
    }
  }
  return rosters;
}

void explode(const Incoming& incoming, const Rosters& rosters, routing::Route& route,
             std::vector<queue::Memo>& memos) {
  std::vector<Target> targets;
  for (const Target& target : route.targets) {
    const List* list = target.handling->list;
    if (list == nullptr) {
      targets.push_back(target);
    } else if (const Refusal refusal = check_post(incoming, *list, rosters.at(list))) {
      if (route.targets.size() == 1 || !refusal->is_permanent()) route.refusal = refusal;
      targets.push_back(
          {target.address, routing::dead_end_destination(refusal->status, refusal->text), false});
    } else {
      add_members(incoming, target, rosters.at(list), targets, memos);
    }
  }
  // Neighbours that are alike share one plan, and so one hash of the body.
  std::ranges::stable_partition(targets, &Target::leaves);
  route.targets = std::move(targets);
}

}  // namespace baton::lists
