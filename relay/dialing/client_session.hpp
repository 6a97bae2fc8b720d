#pragma once

// One connection to a next hop: a thin coroutine around smtp::ClientProtocol.

#include <expected>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "core/smtp/client.hpp"
#include "relay/net/connection.hpp"
#include "relay/tls/client.hpp"

namespace baton::dialing {

class ClientSession {
 public:
  struct Plan {
    net::Endpoint endpoint;
    std::optional<dns::IpAddress> source;
    net::Duration connect_timeout;
    smtp::ClientOptions options;
    tls::Client tls;
    /// Its host is the server's name.
    tls::Demand demand;
    bool has_implicit_tls = false;
  };

  struct Failure {
    /// Always temporary: it says nothing about any message.
    smtp::Reply reply;
    bool in_handshake = false;
  };

  using Opened = std::expected<std::unique_ptr<ClientSession>, Failure>;

  /// Connects, says hello, and secures the session.
  static net::Task<Opened> open(Plan plan);

  ClientSession(Plan plan, net::Connection connection)
      : plan_{std::move(plan)}, connection_{std::move(connection)}, protocol_{plan_.options} {}

  /// One transaction. The outcomes are in `protocol()` afterwards, whatever happens.
  net::Task<> send(const smtp::Shipment& shipment, std::span<const std::string_view> content);
  net::Task<> quit();

  [[nodiscard]] const smtp::ClientProtocol& protocol() const { return protocol_; }
  [[nodiscard]] const std::string& host() const { return plan_.demand.host; }
  [[nodiscard]] const net::Endpoint& endpoint() const { return plan_.endpoint; }
  /// Such as "TLSv1.3 verified"; empty for plain text.
  [[nodiscard]] std::string security() const;
  [[nodiscard]] size_t transactions() const { return transactions_; }

 private:
  net::Task<> converse(std::span<const std::string_view> content);
  net::Task<> shake_hands();
  net::Task<> write_content(std::span<const std::string_view> content);

  Plan plan_;
  net::Connection connection_;
  smtp::ClientProtocol protocol_;
  size_t transactions_ = 0;
  bool in_handshake_ = false;
};

}  // namespace baton::dialing
