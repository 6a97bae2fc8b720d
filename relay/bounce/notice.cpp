#include "relay/bounce/notice.hpp"

#include <algorithm>

#include "core/crypto/digest.hpp"
#include "core/dsn/report.hpp"
#include "core/text/base64.hpp"
#include "relay/routing/custody.hpp"
#include "relay/routing/plan.hpp"

namespace baton::bounce {
namespace {

/// The sender learns what became of the address that it wrote to, and nothing of any other.
dsn::RecipientStatus status_of(const queue::Arrival& arrival, const Failure& failure) {
  const queue::Copy& copy = arrival.copies.at(failure.recipient.copy);
  dsn::RecipientStatus status{.recipient = copy.arrived_for,
                              .status = failure.reply.status_or_default()};
  // Our own server may forward in its turn and say so in its reply, so only a submitter sees one.
  if (arrival.origin == queue::Origin::submission &&
      failure.recipient.address == copy.arrived_for) {
    status.remote_host = failure.remote_host;
    status.diagnostic = failure.reply.str();
  }
  return status;
}

/// The signer of a DSN has to match an rt= of the returned message (draft 01 §11.1.2).
mail::Domain author_domain(const settings::Settings& settings, const queue::Arrival& arrival,
                           const Failure& failure) {
  const queue::Copy& copy = arrival.copies.at(failure.recipient.copy);
  const bool is_submitted = arrival.origin == queue::Origin::submission;
  return routing::as_own_address(settings, is_submitted ? copy.custodian : copy.arrived_for).domain;
}

queue::Entry queue_notice(const settings::Settings& settings, const mail::Mailbox& to,
                          std::string bytes, Time now) {
  const queue::Content content{std::move(bytes)};
  const mail::Message notice = mail::Message::parse(content.bytes()).value();
  const verdicts::Transfer transfer{.envelope = {std::nullopt, {to}}, .time = now};
  const routing::Route route = routing::route_notice(settings, to);
  return routing::plan({settings, queue::Origin::local, transfer, notice.header, {}, {&route, 1}},
                       queue::new_id(), content);
}

}  // namespace

std::optional<std::string_view> why_no_notice(const queue::Arrival& arrival) {
  if (!arrival.sender) return "the sender is null";
  if (!arrival.may_bounce) return "the sender was not authenticated";
  return std::nullopt;
}

queue::Entry make_notice(const settings::Settings& settings, const queue::Message& message,
                         std::span<const Failure> failures, Time now) {
  const queue::Arrival& arrival = message.arrival;
  dsn::Report report{.hostname = settings.hostname.str(),
                     .author_domain = author_domain(settings, arrival, failures.front()),
                     .to = arrival.sender.value_or(mail::Mailbox{}),
                     .token = text::to_base32(crypto::random_octets(15)),
                     .arrived = arrival.time,
                     .now = now};
  for (const Failure& failure : failures) {
    dsn::RecipientStatus status = status_of(arrival, failure);
    // Naming an alias once for each of its targets would tell how many it has.
    if (std::ranges::count(report.recipients, status.recipient, &dsn::RecipientStatus::recipient) ==
        0) {
      report.recipients.push_back(std::move(status));
    }
  }
  const std::string_view bytes = message.content.bytes();
  const mail::Message original = mail::Message::parse(bytes).value();
  const auto what =
      bytes.size() <= settings.bounce.return_limit ? dsn::Return::message : dsn::Return::header;
  return queue_notice(settings, report.to,
                      dsn::format_report(report, original.header, {original.body}, what), now);
}

}  // namespace baton::bounce
