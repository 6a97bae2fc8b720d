#include "relay/bounce/webhook.hpp"

#include <string>
#include <vector>

#include <boost/json.hpp>

#include "core/text/json.hpp"
#include "core/text/utf8.hpp"
#include "relay/routing/destination.hpp"

namespace baton::bounce {

namespace json = boost::json;

json::array to_json(const std::vector<dsn::Outcome>& outcomes) {
  json::array recipients;
  for (const dsn::Outcome& outcome : outcomes) {
    recipients.emplace_back(
        json::object{{"address", text::printable(outcome.address)},
                     {"original_address", text::printable(outcome.original_address)},
                     {"kind", name(outcome.kind)},
                     {"action", name(outcome.action)},
                     {"status", outcome.status},
                     {"diagnostic", text::printable(outcome.diagnostic)}});
  }
  return recipients;
}

queue::Entry webhook_call(const Occurrence& occurrence) {
  const queue::Id id = queue::new_id();
  const std::string body = text::printable_json(
      json::serialize(json::object{{"id", id},
                                   {"time", occurrence.time.time_since_epoch().count()},
                                   {"source", occurrence.source},
                                   {"queue_id", occurrence.queue_id},
                                   {"sender", occurrence.sender ? occurrence.sender->str() : ""},
                                   {"message_id", text::printable(occurrence.message_id)},
                                   {"kind", name(occurrence.kind)},
                                   {"recipients", to_json(occurrence.outcomes)}}));
  const mail::Mailbox address{"webhook", mail::Domain::parse("localhost").value()};
  return {{id,
           {.time = occurrence.time, .origin = queue::Origin::local, .copies = {{.leaves = false}}},
           queue::Content{"Content-Type: application/json\r\n\r\n" + body}},
          {{.message = id,
            .address = address,
            .destination = std::string{routing::webhook_destination},
            .asked = {address}}}};
}

}  // namespace baton::bounce
