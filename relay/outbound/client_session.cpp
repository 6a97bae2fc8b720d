#include "relay/outbound/client_session.hpp"

#include <limits>

#include <fmt/format.h>

#include "core/smtp/data.hpp"

namespace baton::outbound {
namespace {

using namespace std::chrono_literals;
using Action = smtp::ClientProtocol::Action;
using Clock = std::chrono::steady_clock;

constexpr net::Duration write_timeout = 3min;  // RFC 5321 §4.5.3.2.5
constexpr size_t write_size = size_t{64} << 10;

}  // namespace

net::Task<ClientSession::Opened> ClientSession::open(std::string host, net::Endpoint endpoint,
                                                     smtp::ClientOptions options,
                                                     net::Duration connect_timeout) {
  const std::string name = fmt::format("{} ({})", host, endpoint.str());
  std::unique_ptr<ClientSession> session;
  try {
    net::Connection connection = co_await net::Connection::open(endpoint, connect_timeout);
    session = std::make_unique<ClientSession>(host, std::move(connection), std::move(options));
  } catch (const net::ConnectionError& error) {
    co_return std::unexpected{
        smtp::Reply{451, "4.4.1", fmt::format("cannot connect to {}: {}", name, error.what())}};
  }
  co_await session->converse({});
  if (!session->protocol_.is_closed()) co_return session;
  co_return std::unexpected{
      smtp::Reply{451, "4.4.2",
                  fmt::format("no session with {}: {}", name, session->protocol_.failure().str())}};
}

net::Task<> ClientSession::send(const smtp::Shipment& shipment,
                                std::span<const std::string_view> content) {
  ++transactions_;
  protocol_.begin(shipment);
  return converse(content);
}

net::Task<> ClientSession::quit() {
  if (!protocol_.is_closed()) protocol_.quit();
  return converse({});
}

net::Task<> ClientSession::converse(std::span<const std::string_view> content) {
  try {
    std::string_view input;
    // The limit is for a whole reply, or a server could hold us for ever, an octet at a time.
    Clock::time_point deadline;
    for (size_t replies = std::numeric_limits<size_t>::max();;) {
      const Action action = protocol_.next(input);
      const std::string output = protocol_.take_output();
      if (!output.empty()) co_await connection_.write(output, write_timeout);
      if (action == Action::send_content) {
        co_await write_content(content);
        continue;
      }
      if (action != Action::read) co_return;
      if (std::exchange(replies, protocol_.replies_read()) != protocol_.replies_read()) {
        deadline = Clock::now() + protocol_.timeout();
      }
      input = co_await connection_.read(std::chrono::ceil<net::Duration>(deadline - Clock::now()));
    }
  } catch (const net::ConnectionError& error) {
    if (!protocol_.is_closed()) {
      protocol_.abort({451, "4.4.2", fmt::format("lost the connection: {}", error.what())});
    }
  }
}

net::Task<> ClientSession::write_content(std::span<const std::string_view> content) {
  std::string buffer;
  for (smtp::DataWriter writer{content}; !writer.finished(); buffer.clear()) {
    writer.write(buffer, write_size);
    co_await connection_.write(buffer, write_timeout);
  }
}

}  // namespace baton::outbound
