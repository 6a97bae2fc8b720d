#include "relay/inbound/intake.hpp"

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "relay/bounce/gate.hpp"
#include "relay/bounce/propagation.hpp"
#include "relay/inbound/replay.hpp"
#include "relay/routing/admission.hpp"
#include "relay/routing/plan.hpp"
#include "relay/verdicts/returned_mail.hpp"

namespace baton::inbound {

using smtp::Reply;

Intake::Intake(Facilities& facilities, Arriving& arriving, queue::Spool& spool,
               queue::Content content, mail::Message message)
    : facilities_{facilities},
      arriving_{arriving},
      spool_{spool},
      content_{std::move(content)},
      message_{std::move(message)},
      dns_deadline_{net::Resolver::deadline_for(arriving.settings->dns)},
      incoming_{
          *arriving.settings,
          arriving.transfer.is_submission ? queue::Origin::submission : queue::Origin::outside,
          arriving.transfer,
          message_,
          verdicts_,
          arriving.routes} {}

net::Task<Reply> Intake::run() {
  co_await examine();
  Refusal refusal = routing::find_refusal(incoming_);
  if (!refusal) refusal = bounce::find_refusal(incoming_);
  if (!refusal) refusal = co_await consult_store();
  if (refusal) co_return *refusal;
  const auto prepare = [this] { plan(); };
  co_await facilities_.services.run(spool_.is_spilled(), prepare);
  co_return co_await commit();
}

template <class Check, class Result>
net::Task<> Intake::complete(Check& check, Result& result) {
  const Services& services = facilities_.services;
  dns::Answers answers = services.resolver.answers_at_hand(incoming_.settings.dns);
  std::optional<Result> outcome;
  const auto step = [&] { outcome = check.run(answers); };
  for (;;) {
    co_await services.run(spool_.is_spilled(), step);
    if (outcome) break;
    co_await services.resolver.fetch(answers, dns_deadline_);
  }
  result = std::move(*outcome);
}

net::Task<> Intake::examine() {
  const verdicts::Transfer& transfer = arriving_.transfer;
  verdicts::Examination examination{verdicts::Inquiry::of(incoming_.settings, transfer), message_};
  co_await complete(examination, verdicts_);

  if (transfer.envelope.sender &&
      std::ranges::none_of(arriving_.routes, &routing::Route::takes_bounces))
    co_return;
  const auto read = [this] { verdicts_.bounce = dsn::Bounce::read(message_); };
  co_await facilities_.services.run(spool_.is_spilled(), read);
  if (verdicts_.bounce->outcomes.empty() || !verdicts_.bounce->returned || transfer.is_submission)
    co_return;
  verdicts::ReturnedMail returned{incoming_.settings, *verdicts_.bounce->returned, verdicts_.dkim2,
                                  transfer.envelope.recipients, transfer.time};
  co_await complete(returned, verdicts_.returned);
}

net::Task<Intake::Refusal> Intake::consult_store() {
  const auto& bounce = verdicts_.bounce;
  const bool is_own_report =
      !incoming_.is_from_outside() && bounce && !bounce->outcomes.empty() && bounce->returned;
  const std::vector<queue::Id> ids =
      is_own_report ? routing::ids_in(bounce->returned->message.header) : std::vector<queue::Id>{};
  const bool checks_sending = bounce::must_have_been_sent(incoming_);
  if (ids.empty() && !checks_sending) co_return std::nullopt;

  Refusal refusal;
  const auto consult = [&](queue::Store& store) {
    original_ = routing::find_original(store, ids, arriving_.transfer.time);
    if (checks_sending) refusal = bounce::refuse_unless_sent(incoming_, store);
  };
  co_await facilities_.services.transact(consult);
  if (is_own_report && original_.is_unproven) {
    co_return Reply{550, "5.7.1",
                    "Nothing authenticated the sender of that message, so it gets no bounce"};
  }
  co_return refusal;
}

void Intake::take_bounce() {
  if (original_.message) {
    effects_.push_back(bounce::propagate_own(incoming_, arriving_.id, *original_.message));
    for (routing::Route& route : arriving_.routes) route.targets.clear();
    return;
  }
  for (routing::Route& route : arriving_.routes) {
    if (route.returns_to || (incoming_.is_from_outside() && !verdicts_.bounce->outcomes.empty())) {
      effects_.push_back(bounce::propagate(incoming_, arriving_.id, route));
    }
  }
}

void Intake::plan() {
  if (verdicts_.bounce) take_bounce();
  entry_ = routing::plan(incoming_, arriving_.id, content_);
  entry_.message.arrival.received = arriving_.received;
  routing::keep_original(incoming_, entry_);
  bounce::note_as_sent(incoming_, entry_);
  spool_.sync();
}

net::Task<Reply> Intake::commit() {
  queue::Aftermath aftermath;
  Refusal refusal;
  const auto work = [&](queue::Store& store) { refusal = record(store, aftermath = {}); };
  // From here on the store may refer to the file, even if we never learn that the commit went
  // through. If it did not, the next start removes the file.
  spool_.keep(true);
  co_await facilities_.services.transact(work);
  spool_.keep(std::ranges::any_of(
      aftermath.entries, [&](const auto& entry) { return entry.message.id == arriving_.id; }));
  if (!refusal) acceptance().write();
  facilities_.dispatcher.follow_up(std::move(aftermath));
  co_return refusal.value_or(Reply{250, "2.0.0", "Ok: queued as " + arriving_.id});
}

Intake::Refusal Intake::record(queue::Store& store, queue::Aftermath& aftermath) const {
  const verdicts::Transfer& transfer = arriving_.transfer;
  const size_t surplus =
      transfer.is_submission
          ? 0
          : ReplayCheck{verdicts_.dkim2, transfer.envelope.recipients}.count(store, transfer.time);
  if (surplus > 0) {
    aftermath.events.emplace_back(arriving_.id, "replay").with("copies_too_many", surplus);
    if (incoming_.settings.dkim2.reject_replays)
      return {{550, "5.7.1", "This is a replay: the message has already been received"}};
  }
  for (const queue::Effect& effect : effects_) effect(store, aftermath);
  const bool is_spent =
      aftermath.is_repeat && std::ranges::all_of(arriving_.routes, &routing::Route::takes_bounces);
  if (!entry_.recipients.empty() && !is_spent) aftermath.add(store, entry_);
  return std::nullopt;
}

log::Event Intake::acceptance() const {
  const verdicts::Transfer& transfer = arriving_.transfer;
  const dkim2::Result& chain = verdicts_.dkim2;
  log::Event event{arriving_.id, "accepted"};
  event.with("client", transfer.client_address.str())
      .with("from", bracketed(transfer.envelope.sender))
      .with("to", list_of(transfer.envelope.recipients))
      .with("size", content_.bytes().size())
      .with("message_id", mail::value_of(message_.header, "Message-ID"));
  for (const auto& [method, result] : verdicts_.summary()) event.with(method, result);
  event.with("drafts", chain.draft_names());
  if (!chain.faults.empty()) event.with("dkim2_reason", chain.reason());
  if (chain.author_fault) event.with("dkim2_note", "From is not authenticated");
  return std::move(event.with("copies", entry_.recipients.size()));
}

std::string list_of(const std::vector<mail::Mailbox>& addresses) {
  std::string list;
  for (const mail::Mailbox& address : addresses)
    list.append(list.empty() ? "" : ",").append(bracketed(address));
  return list;
}

}  // namespace baton::inbound
