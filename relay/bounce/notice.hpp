// Telling a sender that its message failed (draft 01 §11, draft 09 §16).
#pragma once

#include <optional>
#include <span>
#include <string>

#include "core/smtp/reply.hpp"
#include "relay/queue/message.hpp"
#include "relay/settings/settings.hpp"

namespace baton::bounce {

struct Failure {
  queue::Recipient recipient;
  smtp::Reply reply;
  /// The server that said so; empty if we did.
  std::string remote_host;
};

/// Why no notice may be sent about this message, if that is so.
std::optional<std::string_view> why_no_notice(const queue::Arrival& arrival);

/// A DSN about the message as it arrived, ready for the queue. The failures are those of one
/// transaction, and `why_no_notice` must have no objection.
queue::Entry make_notice(const settings::Settings& settings, const queue::Message& message,
                         std::span<const Failure> failures, Time now);

}  // namespace baton::bounce
