// What an attempt means for each recipient: done, try again, bounce, or keep for the operator.
// This is the only place that decides.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/smtp/reply.hpp"
#include "relay/queue/store.hpp"
#include "relay/settings/settings.hpp"

namespace baton::outbound {

struct Attempt {
  queue::Recipient recipient;
  smtp::Reply reply;
  /// The server that replied; both are empty if none did.
  std::string host;
  std::string endpoint;
};

class Settlement {
 public:
  /// The attempts are for one copy of `message`, which must outlive the settlement.
  Settlement(const settings::Settings& settings, const queue::Message& message,
             std::vector<Attempt> attempts, Instant now);

  /// A bounce enters the queue in the transaction that removes its recipients, so a crash can
  /// neither lose it nor double it. True if the message has left the queue.
  bool record(queue::Store& store) const;
  void log() const;

  [[nodiscard]] std::optional<queue::Entry> take_notice() { return std::move(notice_); }

 private:
  enum class Fate { delivered, deferred, bounced, kept };

  struct Line {
    Attempt attempt;
    Fate fate;
    Instant due;
  };

  [[nodiscard]] Line judge(const settings::Queue& policy, Attempt attempt, Instant now) const;

  const queue::Message& message_;
  std::vector<Line> lines_;
  std::optional<queue::Entry> notice_;
};

/// The wait after that many attempts, give or take a tenth, so that mail deferred together does not
/// all come back together.
settings::Duration retry_delay(const settings::Queue& policy, size_t attempts);

}  // namespace baton::outbound
