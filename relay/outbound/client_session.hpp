// One connection to a next hop: a thin coroutine around smtp::ClientProtocol.
#pragma once

#include <expected>
#include <memory>
#include <span>

#include "core/smtp/client.hpp"
#include "core/smtp/mail_exchangers.hpp"
#include "relay/net/connection.hpp"

namespace baton::outbound {

class ClientSession {
 public:
  using Opened = std::expected<std::unique_ptr<ClientSession>, smtp::Reply>;

  /// Connects and says hello. The error is always temporary: it says nothing about any message.
  static net::Task<Opened> open(std::string host, net::Endpoint endpoint,
                                smtp::ClientOptions options, net::Duration connect_timeout);

  ClientSession(std::string host, net::Connection connection, smtp::ClientOptions options)
      : host_{std::move(host)}, connection_{std::move(connection)}, protocol_{std::move(options)} {}

  /// One transaction. The outcomes are in `protocol()` afterwards, whatever happens.
  net::Task<> send(const smtp::Shipment& shipment, std::span<const std::string_view> content);
  net::Task<> quit();

  [[nodiscard]] const smtp::ClientProtocol& protocol() const { return protocol_; }
  [[nodiscard]] const std::string& host() const { return host_; }
  [[nodiscard]] const net::Endpoint& endpoint() const { return connection_.peer(); }
  [[nodiscard]] size_t transactions() const { return transactions_; }

 private:
  net::Task<> converse(std::span<const std::string_view> content);
  net::Task<> write_content(std::span<const std::string_view> content);

  std::string host_;
  net::Connection connection_;
  smtp::ClientProtocol protocol_;
  size_t transactions_ = 0;
};

}  // namespace baton::outbound
