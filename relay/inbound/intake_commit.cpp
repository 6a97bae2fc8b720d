// The end of the intake: what goes into the store, and into the log.

#include <algorithm>
#include <chrono>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include "relay/inbound/intake.hpp"
#include "relay/inbound/replay.hpp"

namespace baton::inbound {

using smtp::Reply;

net::Task<Reply> Intake::commit() {
  queue::Aftermath aftermath;
  Refusal refusal;
  const auto work = [&](queue::Store& store) { refusal = record(store, aftermath = {}); };
  // If we stop before the answer, the store may refer to the file. The next start finds out.
  spool_.keep(true);
  try {
    co_await facilities_.services.transact(work);
  } catch (const std::exception&) {
    spool_.keep(false);
    throw;
  }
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
  if (entry_.recipients.empty() || is_spent) {
    record_ending(store, aftermath);
  } else {
    aftermath.add(store, entry_);
  }
  return std::nullopt;
}

/// A bounce, a request or discarded mail goes no further, but its queue id should have a story.
void Intake::record_ending(queue::Store& store, const queue::Aftermath& aftermath) const {
  std::string note = "it ended here";
  for (const auto& [key, text] : notes_) note += fmt::format("; {} {}", key, text);
  for (const log::Event& event : aftermath.events) {
    const std::string_view notice = event.value("dsn");
    note += fmt::format("; {}{}{}", event.name(), notice.empty() ? "" : ", passed on as ", notice);
  }
  queue::Entry entry{entry_.message};
  for (const routing::Route& route : arriving_.routes) {
    entry.recipients.push_back({.message = arriving_.id,
                                .position = entry.recipients.size(),
                                .address = route.recipient,
                                .asked = {route.recipient}});
  }
  store.add(entry);
  for (const queue::Recipient& recipient : entry.recipients) {
    store.settle(recipient, {.state = queue::State::dropped, .note = note}, precise_now());
  }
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
  for (const auto& [method, result] : arriving_.results) event.with(method, result);
  event.with("drafts", chain.draft_names());
  event.with("tls", arriving_.client.tls)
      .with("user", arriving_.client.login)
      .with("chain_removed", incoming_.lost_chain);
  for (const auto& [key, note] : notes_) event.with(key, note);
  if (!chain.faults.empty()) event.with("dkim2_reason", chain.reason());
  if (chain.author_fault) event.with("dkim2_note", "From is not authenticated");
  const auto took = std::chrono::ceil<std::chrono::microseconds>(net::Clock::now() - started_);
  return std::move(event.with("copies", entry_.recipients.size()).with("took_us", took.count()));
}

std::string list_of(const std::vector<mail::Mailbox>& addresses) {
  std::string list;
  for (const mail::Mailbox& address : addresses)
    list.append(list.empty() ? "" : ",").append(bracketed(address));
  return list;
}

}  // namespace baton::inbound
