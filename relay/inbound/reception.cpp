#include "relay/inbound/reception.hpp"

#include <fmt/format.h>

#include "core/smtp/trace.hpp"
#include "relay/inbound/replay.hpp"
#include "relay/log/log.hpp"
#include "relay/routing/admission.hpp"
#include "relay/routing/plan.hpp"

namespace baton::inbound {
namespace {

using smtp::Reply;

/// The details are for the log, not for a stranger.
Reply local_trouble() {
  return {451, "4.3.0", "Cannot take mail just now; try again later"};
}

Reply bad_return_path(const mail::Mailbox& address, bool is_expired) {
  return {550, "5.1.1",
          fmt::format("{}: this return path {}", bracketed(address),
                      is_expired ? "has expired" : "is not valid")};
}

std::string list_of(const std::vector<mail::Mailbox>& addresses) {
  std::string list;
  for (const mail::Mailbox& address : addresses) {
    list.append(list.empty() ? "" : ",").append(bracketed(address));
  }
  return list;
}

}  // namespace

Reception::Reception(const Services& services, outbound::Dispatcher& dispatcher,
                     const Client& client, const smtp::ServerProtocol& protocol)
    : services_{services},
      dispatcher_{dispatcher},
      client_{client},
      protocol_{protocol},
      settings_{services.settings.get()},
      transfer_{.envelope = {.sender = protocol.transaction().mail.sender},
                .client_address = client.address,
                .client_name = protocol.client_name(),
                .is_submission = client.is_trusted},
      spool_{services.queue.spill_file(id_)} {}

net::Task<Reply> Reception::add_recipient(mail::Mailbox recipient) {
  Routed routed = std::unexpected{local_trouble()};
  try {
    routed = co_await route(recipient);
  } catch (const queue::StoreError& error) {
    log::error("looking up a return path", error.what());
  }
  if (routed) {
    routes_.push_back(std::move(*routed));
    transfer_.envelope.recipients.push_back(std::move(recipient));
    co_return Reply{250, "2.1.5", "Ok"};
  }
  log::Event{id_, "refused"}
      .with("client", client_.address.str())
      .with("from", bracketed(transfer_.envelope.sender))
      .with("to", bracketed(recipient))
      .with("reply", routed.error().str())
      .write();
  co_return routed.error();
}

net::Task<Reception::Routed> Reception::route(mail::Mailbox recipient) {
  if (client_.role == settings::Role::submission && !client_.is_trusted) {
    co_return std::unexpected{Reply{550, "5.7.1", "This client may not submit mail"}};
  }
  if (routing::is_our_return_path(*settings_, recipient))
    co_return co_await route_return(recipient);
  co_return routing::route(*settings_, recipient, client_.is_trusted);
}

net::Task<Reception::Routed> Reception::route_return(mail::Mailbox recipient) {
  const auto reversed = srs::reverse(recipient, settings_->srs, now());
  if (!reversed) {
    co_return std::unexpected{bad_return_path(recipient, reversed.error() == srs::Error::expired)};
  }
  std::optional<mail::Mailbox> sender;
  if (const auto* token = std::get_if<srs::Token>(&*reversed)) {
    const auto look_up = [&](queue::Store& store) {
      sender = store.find_token(token->name, now());
    };
    co_await services_.transact(look_up);
  } else {
    sender = std::get<mail::Mailbox>(*reversed);
  }
  if (!sender) co_return std::unexpected{bad_return_path(recipient, true)};

  routing::Route route = routing::route_notice(*settings_, *sender);
  route.recipient = std::move(recipient);
  route.is_return = true;
  co_return route;
}

void Reception::add_content(std::string_view bytes) {
  if (!spool_failure_) spool_.append(bytes);
}

net::Task<> Reception::flush() {
  if (spool_failure_) co_return;
  try {
    const auto write = [this] { spool_.flush(); };
    co_await services_.loops.offload(write);
  } catch (const std::system_error&) {
    // The client cannot be told until it has sent the rest.
    spool_failure_ = std::current_exception();
  }
}

net::Task<Reply> Reception::finish() {
  Reply reply = local_trouble();
  try {
    if (spool_failure_) std::rethrow_exception(spool_failure_);
    reply = co_await judge_and_commit();
  } catch (const std::exception& error) {
    log::Event{id_, "error"}
        .with("during", "storing a message")
        .with("reason", error.what())
        .write();
  }
  if (!reply.is_positive()) log_refusal(reply);
  co_return reply;
}

net::Task<Reply> Reception::judge_and_commit() {
  transfer_.time = now();
  queue::Content content;
  const auto collect = [&] { content = spool_.finish(); };
  co_await services_.run(spool_.is_spilled(), collect);

  const auto message = mail::Message::parse(content.bytes());
  if (!message) co_return Reply{550, "5.6.0", "Not a valid message: " + message.error()};
  if (const mail::Field* field = mail::find_field(message->header, "Message-ID")) {
    message_id_ = mail::unfold(field->value);
  }
  const verdicts::Verdicts verdicts = co_await examine(*message);

  const auto origin = client_.is_trusted ? queue::Origin::submission : queue::Origin::outside;
  const routing::Incoming incoming{*settings_,      origin,   transfer_,
                                   message->header, verdicts, routes_};
  if (auto refusal = routing::find_refusal(incoming)) co_return *refusal;

  queue::Entry entry;
  const auto plan = [&] {
    entry = routing::plan(incoming, id_, content);
    entry.message.arrival.received = received_field();
    spool_.sync();
  };
  co_await services_.run(spool_.is_spilled(), plan);
  co_return co_await commit(std::move(entry), verdicts);
}

net::Task<verdicts::Verdicts> Reception::examine(const mail::Message& message) {
  verdicts::Examination examination{*settings_, transfer_, message};
  const auto deadline = net::Resolver::deadline_for(settings_->dns);
  dns::Answers answers;
  std::optional<verdicts::Verdicts> verdicts;
  const auto step = [&] { verdicts = examination.run(answers); };
  for (;;) {
    co_await services_.run(spool_.is_spilled(), step);
    if (verdicts) co_return std::move(*verdicts);
    co_await services_.resolver.fetch(answers, settings_->dns, deadline);
  }
}

net::Task<Reply> Reception::commit(queue::Entry entry, const verdicts::Verdicts& verdicts) {
  const ReplayCheck replays{verdicts.dkim2, transfer_.envelope.recipients};
  const bool refuses_replays = settings_->dkim2.reject_replays;
  size_t surplus = 0;
  const auto store_it = [&](queue::Store& store) {
    if (!client_.is_trusted) surplus = replays.count(store, transfer_.time);
    if (surplus == 0 || !refuses_replays) store.add(entry);
  };
  // From here on the store may refer to the file, even if we never learn that the commit went
  // through.
  spool_.keep(true);
  try {
    co_await services_.transact(store_it);
  } catch (const queue::StoreError&) {
    spool_.keep(false);
    throw;
  }
  if (surplus > 0) log::Event{id_, "replay"}.with("copies_too_many", surplus).write();
  if (surplus > 0 && refuses_replays) {
    spool_.keep(false);
    co_return Reply{550, "5.7.1", "This is a replay: the message has already been received"};
  }
  log_acceptance(entry, verdicts);
  dispatcher_.dispatch(std::move(entry));
  co_return Reply{250, "2.0.0", "Ok: queued as " + id_};
}

std::string Reception::received_field() const {
  const auto& recipients = transfer_.envelope.recipients;
  smtp::Trace trace{.client_name = transfer_.client_name,
                    .client_address = client_.address,
                    .hostname = settings_->hostname.str(),
                    .protocol = protocol_.protocol_name(),
                    .id = id_,
                    .time = transfer_.time};
  if (recipients.size() == 1) trace.recipient = recipients.front();
  return smtp::received_field(trace);
}

void Reception::log_acceptance(const queue::Entry& entry,
                               const verdicts::Verdicts& verdicts) const {
  const dkim2::Result& chain = verdicts.dkim2;
  log::Event event{id_, "accepted"};
  event.with("client", client_.address.str())
      .with("from", bracketed(transfer_.envelope.sender))
      .with("to", list_of(transfer_.envelope.recipients))
      .with("size", entry.message.content.bytes().size())
      .with("message_id", message_id_)
      .with("dkim2", name(chain.state()))
      .with("drafts", chain.draft_names());
  if (!chain.faults.empty()) event.with("dkim2_reason", chain.reason());
  if (chain.author_fault) event.with("dkim2_note", "From is not authenticated");
  event.with("copies", entry.recipients.size()).write();
}

void Reception::log_refusal(const Reply& reply) const {
  log::Event{id_, "refused"}
      .with("client", client_.address.str())
      .with("from", bracketed(transfer_.envelope.sender))
      .with("to", list_of(transfer_.envelope.recipients))
      .with("message_id", message_id_)
      .with("reply", reply.str())
      .write();
}

}  // namespace baton::inbound
