#include "relay/policy/records.hpp"

#include <algorithm>

#include "core/smtp/trace.hpp"
#include "core/text/ascii.hpp"
#include "relay/queue/effect.hpp"

namespace baton::policy {
namespace {

std::vector<queue::Id> originals_wanted(const Transaction& transaction,
                                        std::span<const routing::Route> routes,
                                        const std::optional<dsn::Bounce>& bounce) {
  if (transaction.is_from_outside()) return {};
  if (!bounce) return ids_in(transaction.message.header);
  const bool is_own_report = !bounce->outcomes.empty() && bounce->returned &&
                             std::ranges::none_of(routes, &routing::Route::takes_bounces);
  return is_own_report ? ids_in(bounce->returned->message.header) : std::vector<queue::Id>{};
}

void want_for_bounce(const settings::Settings& settings, const routing::Route& route,
                     const dsn::Bounce& bounce, Wanted& wanted) {
  const mail::Header none;
  const mail::Header& returned = bounce.returned ? bounce.returned->message.header : none;
  if (route.returns_to) {
    for (const queue::Id& id : ids_in(returned)) wanted.memos.insert(failed_key(id));
  } else if (settings.verifies_bounces(route.recipient)) {
    wanted.memos.insert(sent_key(route.recipient, mail::value_of(returned, "Message-ID")));
  }
}

}  // namespace

Wanted records_wanted(const settings::Settings& settings, const Transaction& transaction,
                      std::span<const routing::Route> routes, const verdicts::Verdicts& verdicts) {
  Wanted wanted{.originals = originals_wanted(transaction, routes, verdicts.bounce)};
  for (const routing::Route& route : routes) {
    if (verdicts.bounce) want_for_bounce(settings, route, *verdicts.bounce, wanted);
    for (const routing::Target& target : route.targets) {
      if (target.handling->list != nullptr) wanted.rosters.insert(target.handling->list);
    }
  }
  return wanted;
}

dkim2::Chain chain_of(const queue::Message& original) {
  const mail::Header header = mail::Message::parse_leniently(original.content.bytes()).header;
  return dkim2::Chain::parse(header, *dkim2::find_rules(original.arrival.chain_rules)).value();
}

std::vector<queue::Id> ids_in(const mail::Header& header) {
  constexpr size_t max_ids = 5;
  std::vector<queue::Id> ids;
  for (const mail::Field& field : header) {
    if (queue::Id id = smtp::id_in(field); queue::is_id(id) && ids.size() < max_ids)
      ids.push_back(std::move(id));
  }
  return ids;
}

std::string failed_key(const queue::Id& id) {
  return "failed:" + id;
}

std::string unproven_key(const queue::Id& id) {
  return "unproven:" + id;
}

std::string sent_key(const mail::Mailbox& sender, std::string_view message_id) {
  return "sent:" + queue::fingerprint(text::lower(sender.str()) + text::without_fws(message_id));
}

}  // namespace baton::policy
