#pragma once

// One incoming message, from its MAIL command to the reply that ends its DATA.

#include <string>
#include <string_view>

#include "core/smtp/server.hpp"
#include "relay/inbound/intake.hpp"

namespace baton::inbound {

class Reception {
 public:
  /// `protocol` must have just asked for its sender to be checked.
  Reception(Facilities& facilities, const Client& client, const smtp::ServerProtocol& protocol);

  smtp::Reply check_sender();
  net::Task<smtp::Reply> add_recipient(smtp::RcptCommand command);
  void add_content(std::string_view bytes);
  [[nodiscard]] bool needs_flush() const { return spool_.needs_flush(); }
  net::Task<> flush();
  /// 250 only once the message is on disk.
  net::Task<smtp::Reply> finish();

  /// Of the whole message, unless a recipient is given.
  void log_refusal(const smtp::Reply& reply, const mail::Mailbox* recipient = nullptr) const;

 private:
  net::Task<smtp::Reply> hand_in();
  [[nodiscard]] std::string received_field() const;

  Facilities& facilities_;
  const Client& client_;
  const smtp::ServerProtocol& protocol_;
  Arriving arriving_;
  queue::Spool spool_;
  std::exception_ptr spool_failure_;
  std::string message_id_;
};

}  // namespace baton::inbound
