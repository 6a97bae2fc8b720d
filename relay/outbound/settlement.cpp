#include "relay/outbound/settlement.hpp"

#include <algorithm>
#include <array>
#include <random>

#include <fmt/format.h>

#include "relay/bounce/notice.hpp"
#include "relay/log/log.hpp"

namespace baton::outbound {

Settlement::Settlement(const settings::Settings& settings, const queue::Message& message,
                       std::vector<Attempt> attempts, Instant now)
    : message_{message} {
  std::vector<bounce::Failure> failures;
  for (Attempt& attempt : attempts) {
    const Line& line = lines_.emplace_back(judge(settings.queue, std::move(attempt), now));
    if (line.fate == Fate::bounced) {
      failures.push_back({line.attempt.recipient, line.attempt.reply, line.attempt.host});
    }
  }
  if (!failures.empty()) {
    notice_ = bounce::make_notice(settings, message, failures,
                                  std::chrono::floor<std::chrono::seconds>(now));
  }
}

Settlement::Line Settlement::judge(const settings::Queue& policy, Attempt attempt,
                                   Instant now) const {
  const size_t attempts = ++attempt.recipient.attempts;
  if (attempt.reply.is_positive()) return {std::move(attempt), Fate::delivered};
  if (!attempt.reply.is_permanent()) {
    const Instant expiry = message_.arrival.time + policy.lifetime;
    if (now < expiry) {
      return {std::move(attempt), Fate::deferred,
              std::min(now + retry_delay(policy, attempts), expiry)};
    }
    attempt.reply = {451, "4.4.7",
                     "expired in the queue; the last attempt gave: " + attempt.reply.str()};
  }
  // Mail for a postmaster who is not configured is meant for the operator, so the operator gets it.
  const bool is_unclaimed = attempt.host.empty() && attempt.reply.status == "5.3.5";
  const bool is_kept = is_unclaimed || bounce::why_no_notice(message_.arrival);
  return {std::move(attempt), is_kept ? Fate::kept : Fate::bounced};
}

bool Settlement::record(queue::Store& store) const {
  bool is_finished = false;
  for (const auto& [attempt, fate, due] : lines_) {
    if (fate == Fate::deferred) {
      store.release(attempt.recipient, due, attempt.reply.str());
    } else if (fate == Fate::kept) {
      store.mark_failed(attempt.recipient, attempt.reply.str());
    } else {
      is_finished = store.remove(attempt.recipient);
    }
  }
  if (notice_) store.add(*notice_);
  return is_finished;
}

void Settlement::log() const {
  static constexpr std::array names{"delivered", "deferred", "bounced", "failed"};
  for (const auto& [attempt, fate, due] : lines_) {
    const queue::Recipient& recipient = attempt.recipient;
    log::Event event{message_.id, names.at(static_cast<size_t>(fate))};
    event.with("to", bracketed(recipient.address))
        .with("from", bracketed(recipient.return_path))
        .with("host", attempt.host)
        .with("address", attempt.endpoint)
        .with("attempt", recipient.attempts)
        .with("reply", attempt.reply.str());
    if (fate == Fate::delivered) {
      event.with("unsigned", message_.arrival.copies.at(recipient.copy).unsigned_because);
    } else if (fate == Fate::deferred) {
      const auto wait = std::chrono::ceil<std::chrono::seconds>(due - precise_now());
      event.with("retry_in", fmt::format("{}s", std::max<long>(0, wait.count())));
    } else if (fate == Fate::kept) {
      event.with("no_dsn",
                 bounce::why_no_notice(message_.arrival).value_or("it is for the operator"));
    } else if (notice_) {
      event.with("dsn", notice_->message.id);
    }
    event.write();
  }
}

settings::Duration retry_delay(const settings::Queue& policy, size_t attempts) {
  thread_local std::minstd_rand random{std::random_device{}()};
  const auto delay = policy.retry.at(std::clamp<size_t>(attempts, 1, policy.retry.size()) - 1);
  const auto spread = delay.count() / 10;
  return delay + settings::Duration{std::uniform_int_distribution{-spread, spread}(random)};
}

}  // namespace baton::outbound
