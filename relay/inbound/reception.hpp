// One incoming message, from its MAIL command to the reply that ends its DATA.
#pragma once

#include <expected>

#include "core/smtp/server.hpp"
#include "relay/outbound/dispatcher.hpp"
#include "relay/routing/incoming.hpp"

namespace baton::inbound {

struct Client {
  dns::IpAddress address;
  settings::Role role = settings::Role::mx;
  /// One of our own senders, on a submission listener.
  bool is_trusted = false;
};

class Reception {
 public:
  /// `protocol` must have just asked for its sender to be checked.
  Reception(const Services& services, outbound::Dispatcher& dispatcher, const Client& client,
            const smtp::ServerProtocol& protocol);

  net::Task<smtp::Reply> add_recipient(mail::Mailbox recipient);

  void add_content(std::string_view bytes);
  [[nodiscard]] bool needs_flush() const { return spool_.needs_flush(); }
  net::Task<> flush();

  /// 250 only once the message is on disk.
  net::Task<smtp::Reply> finish();
  void log_refusal(const smtp::Reply& reply) const;

 private:
  using Routed = std::expected<routing::Route, smtp::Reply>;

  net::Task<Routed> route(mail::Mailbox recipient);
  net::Task<Routed> route_return(mail::Mailbox recipient);
  net::Task<smtp::Reply> judge_and_commit();
  net::Task<verdicts::Verdicts> examine(const mail::Message& message);
  net::Task<smtp::Reply> commit(queue::Entry entry, const verdicts::Verdicts& verdicts);
  [[nodiscard]] std::string received_field() const;
  void log_acceptance(const queue::Entry& entry, const verdicts::Verdicts& verdicts) const;

  const Services& services_;
  outbound::Dispatcher& dispatcher_;
  const Client& client_;
  const smtp::ServerProtocol& protocol_;
  settings::SharedSettings settings_;
  queue::Id id_ = queue::new_id();
  verdicts::Transfer transfer_;
  std::vector<routing::Route> routes_;
  queue::Spool spool_;
  std::exception_ptr spool_failure_;
  std::string message_id_;
};

}  // namespace baton::inbound
