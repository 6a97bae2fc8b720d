#include "relay/inbound/reception.hpp"

#include <expected>
#include <string>
#include <string_view>
#include <utility>

#include "core/smtp/trace.hpp"
#include "core/text/ascii.hpp"
#include "relay/inbound/login.hpp"
#include "relay/inbound/recipient_check.hpp"
#include "relay/system/clock.hpp"

namespace baton::inbound {

using smtp::Reply;

Reception::Reception(Facilities& facilities, const Client& client,
                     const smtp::ServerProtocol& protocol)
    : facilities_{facilities},
      client_{client},
      protocol_{protocol},
      arriving_{.settings = facilities.services.settings.get(), .client = client},
      spool_{facilities.services.queue.spill_file(arriving_.id)} {
  const smtp::MailCommand& mail = protocol.transaction().mail;
  arriving_.transfer = {.envelope = {mail.sender},
                        .request = mail.request,
                        .utf8 = mail.utf8,
                        .client_address = client.address,
                        .client_name = protocol.client_name(),
                        .is_submission = client.is_trusted};
}

Reply Reception::check_sender() {
  const settings::Settings& settings = *arriving_.settings;
  const smtp::MailCommand& mail = protocol_.transaction().mail;
  // A message is written twice, to the log and to the database.
  if (facilities_.free_disk < settings.limits.free_disk + (2 * mail.size))
    return {452, "4.3.1", "Not enough room to store mail; try again later"};
  if (client_.role == settings::Role::submission && !client_.is_trusted && !settings.users.empty())
    return {530, "5.7.0", "Log in first"};
  if (mail.sender && !may_send_as(settings, client_, *mail.sender))
    return {553, "5.7.1", bracketed(mail.sender) + " is not an address of this user"};
  if (!client_.is_exempt &&
      !facilities_.limits.take(client_.address, ClientLimits::Use::message,
                               settings.limits.messages_per_minute, net::Clock::now())) {
    return {450, "4.7.1", "Too many messages from this client; slow down"};
  }
  return {250, "2.1.0", "Ok"};
}

net::Task<Reply> Reception::add_recipient(smtp::RcptCommand command) {
  Routed routed = std::unexpected{local_trouble()};
  try {
    routed = co_await check_recipient(facilities_, *arriving_.settings, client_, command.recipient);
  } catch (const queue::StoreError& error) {
    log::error("looking up a recipient", error.what());
  }
  if (!routed) {
    log_refusal(routed.error(), &command.recipient);
    co_return routed.error();
  }
  routed->request = std::move(command.request);
  arriving_.routes.push_back(std::move(*routed));
  arriving_.transfer.envelope.recipients.push_back(std::move(command.recipient));
  co_return Reply{250, "2.1.5", "Ok"};
}

void Reception::add_content(std::string_view bytes) {
  if (!spool_failure_) spool_.append(bytes);
}

net::Task<> Reception::flush() {
  if (spool_failure_) co_return;
  try {
    const auto write = [this] { spool_.flush(); };
    co_await facilities_.services.loops.offload(write);
  } catch (const std::system_error&) {
    // The client cannot be told until it has sent the rest.
    spool_failure_ = std::current_exception();
  }
}

net::Task<Reply> Reception::finish() {
  Reply reply = local_trouble();
  try {
    if (spool_failure_) std::rethrow_exception(spool_failure_);
    reply = co_await hand_in();
  } catch (const std::exception& error) {
    log::Event{arriving_.id, "error"}
        .with("during", "storing a message")
        .with("reason", error.what())
        .write();
  }
  if (!reply.is_positive()) log_refusal(reply);
  co_return reply;
}

net::Task<Reply> Reception::hand_in() {
  arriving_.transfer.time = now();
  arriving_.received = received_field();
  queue::Content content;
  const auto collect = [&] { content = spool_.finish(); };
  co_await facilities_.services.run(spool_.is_spilled(), collect);
  auto message = mail::Message::parse(content.bytes());
  if (!message) co_return Reply{550, "5.6.0", "Not a valid message: " + message.error()};
  message_id_ = mail::value_of(message->header, "Message-ID");
  Intake intake{facilities_, arriving_, spool_, std::move(content), std::move(*message)};
  co_return co_await intake.run();
}

std::string Reception::received_field() const {
  const verdicts::Transfer& transfer = arriving_.transfer;
  smtp::Trace trace{.client_name = transfer.client_name,
                    .client_address = client_.address,
                    .hostname = arriving_.settings->hostname.str(),
                    .protocol = protocol_.protocol_name(),
                    .id = arriving_.id,
                    .time = transfer.time};
  const auto& recipients = transfer.envelope.recipients;
  // A field of ours must not be what makes a copy need SMTPUTF8.
  if (recipients.size() == 1 && text::is_ascii(recipients.front().local))
    trace.recipient = recipients.front();
  return smtp::received_field(trace);
}

void Reception::log_refusal(const Reply& reply, const mail::Mailbox* recipient) const {
  const mail::Envelope& envelope = arriving_.transfer.envelope;
  log::Event event{arriving_.id, "refused"};
  event.with("client", client_.address.str())
      .with("from", bracketed(envelope.sender))
      .with("to", recipient != nullptr ? bracketed(*recipient) : list_of(envelope.recipients))
      .with("message_id", message_id_)
      .with("reply", reply.str());
  for (const auto& [method, result] : arriving_.results) event.with(method, result);
  event.write();
}

}  // namespace baton::inbound
