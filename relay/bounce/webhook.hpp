#pragma once

// Each bounce as JSON for the operator's own software. A call waits in the queue like a message,
// so it is as durable and is retried the same way.

#include <string>
#include <string_view>
#include <vector>

#include <boost/json/array.hpp>

#include "core/dsn/bounce.hpp"
#include "relay/queue/message.hpp"

namespace baton::bounce {

struct Occurrence {
  /// "received" for a bounce that came to us, "local" for a failure of our own attempt.
  std::string_view source;
  queue::Id queue_id;
  mail::ReversePath sender;
  std::string message_id;
  dsn::Kind kind;
  std::vector<dsn::Outcome> outcomes;
  Time time;
};

boost::json::array to_json(const std::vector<dsn::Outcome>& outcomes);
/// The JSON is the body of the entry's message.
queue::Entry webhook_call(const Occurrence& occurrence);

}  // namespace baton::bounce
