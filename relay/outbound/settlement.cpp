#include "relay/outbound/settlement.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <optional>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include "relay/bounce/webhook.hpp"
#include "relay/routing/destination.hpp"

namespace baton::outbound {

using dsn::Action;

Settlement::Settlement(const settings::Settings& settings, const queue::Message& message,
                       std::vector<Attempt> attempts, Instant now)
    : message_{message}, now_{now} {
  for (Attempt& attempt : attempts) lines_.push_back(judge(settings, std::move(attempt)));
  if (!bounce::why_no_notice(message.arrival)) {
    for (const Action action : {Action::failed, Action::delayed, Action::relayed})
      write_notice(settings, action);
  }
  // A call that fails must not lead to another.
  if (settings.bounce.webhook && message.arrival.origin != queue::Origin::local) call_webhook();
}

Settlement::Line Settlement::judge(const settings::Settings& settings, Attempt attempt) const {
  ++attempt.recipient.attempts;
  const dsn::Notify notify = attempt.recipient.asked.request.notify;
  if (attempt.reply.is_positive()) {
    const bool confirms = notify.success && !attempt.will_confirm;  // RFC 3461 §5.2.2
    return {std::move(attempt),
            Fate::delivered,
            {},
            confirms ? std::optional{Action::relayed} : std::nullopt};
  }
  if (!attempt.reply.is_permanent()) {
    const Instant expiry = message_.arrival.time + settings.queue.lifetime;
    if (now_ < expiry) return defer(settings, std::move(attempt), expiry);
    attempt.reply = {451, "4.4.7",
                     "expired in the queue; the last attempt gave: " + attempt.reply.str()};
  }
  const bool is_for_operator =
      attempt.host.empty() && attempt.reply.status == routing::operator_status;
  if (!is_for_operator && !notify.failure) return {std::move(attempt), Fate::dropped};
  if (is_for_operator || bounce::why_no_notice(message_.arrival))
    return {std::move(attempt), Fate::kept};
  return {std::move(attempt), Fate::bounced, {}, Action::failed};
}

Settlement::Line Settlement::defer(const settings::Settings& settings, Attempt attempt,
                                   Instant expiry) const {
  queue::Recipient& recipient = attempt.recipient;
  const Instant due = std::min(now_ + retry_delay(settings.queue, recipient.attempts), expiry);
  const auto& patience = settings.bounce.delay_warning;
  const bool warns = patience && now_ >= message_.arrival.time + *patience &&
                     recipient.asked.request.notify.delay && !std::exchange(recipient.warned, true);
  return {std::move(attempt), Fate::deferred, due,
          warns ? std::optional{Action::delayed} : std::nullopt};
}

void Settlement::write_notice(const settings::Settings& settings, Action action) {
  std::vector<Attempt> attempts;
  for (const Line& line : lines_) {
    if (line.notice == action) attempts.push_back(line.attempt);
  }
  if (attempts.empty()) return;
  entries_.push_back(bounce::make_notice(settings, message_, action, attempts,
                                         std::chrono::floor<std::chrono::seconds>(now_)));
  for (Line& line : lines_) {
    if (line.notice == action) line.notice_id = entries_.back().message.id;
  }
}

void Settlement::call_webhook() {
  std::vector<dsn::Outcome> outcomes;
  for (const Line& line : lines_) {
    if (line.fate == Fate::delivered || line.fate == Fate::deferred) continue;
    const auto& [recipient, reply, host, endpoint, will_confirm] = line.attempt;
    const std::string status = reply.status_or_default();
    outcomes.push_back({recipient.address.str(), recipient.asked.recipient.str(), Action::failed,
                        status, reply.str(), dsn::classify(Action::failed, status, reply.text)});
  }
  if (outcomes.empty()) return;
  const std::string message_id =
      mail::value_of(mail::Message::parse_leniently(message_.content.bytes()).header, "Message-ID");
  const dsn::Kind worst = std::ranges::min(outcomes, {}, &dsn::Outcome::kind).kind;
  entries_.push_back(
      bounce::webhook_call({"local", message_.id, message_.arrival.sender, message_id, worst,
                            std::move(outcomes), std::chrono::floor<std::chrono::seconds>(now_)}));
}

bool Settlement::record(queue::Store& store, queue::Aftermath& aftermath) const {
  bool is_finished = false;
  for (const Line& line : lines_) {
    const Attempt& attempt = line.attempt;
    if (line.fate == Fate::deferred) {
      store.release(attempt.recipient, line.due, attempt.reply.str());
    } else if (line.fate == Fate::kept) {
      store.mark_failed(attempt.recipient, attempt.reply.str());
    } else {
      is_finished = store.remove(attempt.recipient);
    }
    aftermath.events.push_back(describe(line));
  }
  for (const queue::Entry& entry : entries_) aftermath.add(store, entry);
  return is_finished;
}

log::Event Settlement::describe(const Line& line) const {
  static constexpr std::array names{"delivered", "deferred", "bounced", "failed", "dropped"};
  const Attempt& attempt = line.attempt;
  const queue::Recipient& recipient = attempt.recipient;
  log::Event event{message_.id, names.at(static_cast<size_t>(line.fate))};
  event.with("to", bracketed(recipient.address))
      .with("from", bracketed(recipient.return_path))
      .with("host", attempt.host)
      .with("address", attempt.endpoint)
      .with("attempt", recipient.attempts)
      .with("reply", attempt.reply.str())
      .with("dsn", line.notice_id);
  if (line.fate == Fate::delivered) {
    const queue::Copy& copy = message_.arrival.copies.at(recipient.copy);
    event.with("unsigned", copy.unsigned_because).with("dmarc_risk", copy.dmarc_risk);
  } else if (line.fate == Fate::deferred) {
    event.with(
        "retry_in",
        fmt::format("{}s", std::chrono::ceil<std::chrono::seconds>(line.due - now_).count()));
  } else if (line.fate == Fate::kept) {
    event.with("no_dsn",
               bounce::why_no_notice(message_.arrival).value_or("it is for the operator"));
  } else if (line.fate == Fate::dropped) {
    event.with("no_dsn", "the sender asked for none");
  }
  return event;
}

settings::Duration retry_delay(const settings::Queue& policy, size_t attempts) {
  thread_local std::minstd_rand random{std::random_device{}()};
  const auto delay = policy.retry.at(std::clamp<size_t>(attempts, 1, policy.retry.size()) - 1);
  const auto spread = delay.count() / 10;
  return delay + settings::Duration{std::uniform_int_distribution{-spread, spread}(random)};
}

}  // namespace baton::outbound
