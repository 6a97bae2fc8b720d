#include "relay/bounce/gate.hpp"

#include <algorithm>
#include <optional>
#include <string>
#include <string_view>

#include <fmt/format.h>

#include "core/text/ascii.hpp"
#include "relay/queue/effect.hpp"
#include "relay/routing/originals.hpp"

namespace baton::bounce {
namespace {

using dkim::State;

std::string sent_key(const mail::Mailbox& sender, std::string_view message_id) {
  return "sent:" + queue::fingerprint(text::lower(sender.str()) + text::without_fws(message_id));
}

bool verifies_bounces(const settings::Settings& settings, const mail::Mailbox& address) {
  const settings::Domain* domain = settings.find_domain(address.domain);
  return domain != nullptr && domain->verify_bounces;
}

bool is_guarded(const routing::Incoming& incoming, const routing::Route& route) {
  return !route.takes_bounces() && route.recipient.folded_local() != "postmaster" &&
         verifies_bounces(incoming.settings, route.recipient);
}

}  // namespace

std::optional<smtp::Reply> find_refusal(const routing::Incoming& incoming) {
  const verdicts::Verdicts& verdicts = incoming.verdicts;
  if (!verdicts.bounce || !incoming.is_from_outside()) return std::nullopt;
  // Even where failed chains are accepted, a DSN with one MUST NOT be propagated.
  if (!verdicts.dkim2.faults.empty() &&
      std::ranges::any_of(incoming.routes, &routing::Route::takes_bounces)) {
    return {{550, "5.7.1", verdicts.dkim2.reason()}};
  }
  const dkim2::Proof& proof = verdicts.returned;
  if (proof.state == State::none || proof.state == State::pass) return std::nullopt;
  if (proof.state == State::temperror)
    return {{451, "4.7.5", "The returned message cannot be checked yet: " + proof.reason}};
  return {{550, "5.7.1", "The returned message is not authentic: " + proof.reason}};
}

void note_as_sent(const routing::Incoming& incoming, queue::Entry& entry) {
  const queue::Arrival& arrival = entry.message.arrival;
  if (incoming.is_from_outside() || !arrival.sender ||
      !verifies_bounces(incoming.settings, *arrival.sender))
    return;
  std::string message_id = mail::value_of(incoming.message.header, "Message-ID");
  if (message_id.empty()) message_id = incoming.own_message_id(entry.message.id);
  entry.memos.push_back(
      {sent_key(*arrival.sender, message_id), "", arrival.time + incoming.settings.srs.max_age});
}

bool must_have_been_sent(const routing::Incoming& incoming) {
  const auto& bounce = incoming.verdicts.bounce;
  if (!bounce || !incoming.is_from_outside() || !incoming.verdicts.returned.signature.empty())
    return false;
  // Replies and receipts quote nothing.
  const bool claims_to_return = !bounce->outcomes.empty() || bounce->kind == dsn::Kind::unknown;
  return claims_to_return && std::ranges::any_of(incoming.routes, [&](const auto& route) {
           return is_guarded(incoming, route);
         });
}

std::optional<smtp::Reply> refuse_unless_sent(const routing::Incoming& incoming,
                                              queue::Store& store) {
  const auto& returned = incoming.verdicts.bounce->returned;
  const std::string message_id =
      returned ? mail::value_of(returned->message.header, "Message-ID") : "";
  for (const routing::Route& route : incoming.routes) {
    if (is_guarded(incoming, route) &&
        !store.recall(sent_key(route.recipient, message_id), incoming.transfer.time)) {
      return {{550, "5.7.1",
               fmt::format("This bounce is about no message that {} sent",
                           bracketed(route.recipient))}};
    }
  }
  return std::nullopt;
}

std::optional<smtp::Reply> refuse_if_chain_failed(const routing::Incoming& incoming,
                                                  queue::Store& store) {
  const auto ids = routing::ids_in(incoming.verdicts.bounce->returned->message.header);
  if (!routing::had_failed_chain(store, ids, incoming.transfer.time)) return std::nullopt;
  return {{550, "5.7.1", "The DKIM2 chain of that message failed, so it gets no bounce"}};
}

}  // namespace baton::bounce
