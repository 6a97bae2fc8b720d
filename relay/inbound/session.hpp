// One client's connection: a thin coroutine around smtp::ServerProtocol.
#pragma once

#include <memory>
#include <string_view>

#include "relay/inbound/reception.hpp"
#include "relay/net/connection.hpp"

namespace baton::inbound {

class Session {
 public:
  Session(Facilities& facilities, net::Connection connection, const settings::Listener& listener);

  net::Task<> run();
  /// Says goodbye without serving.
  net::Task<> turn_away(std::string_view status, std::string_view reason);
  /// Ends the session as soon as no message is under way. Call it on the session's own loop.
  void wind_down();

 private:
  net::Task<> converse();
  net::Task<> read();
  net::Task<> handle(smtp::server::Event event);

  Facilities& facilities_;
  net::Connection connection_;
  net::Duration idle_timeout_;
  Client client_;
  smtp::ServerProtocol protocol_;
  std::unique_ptr<Reception> reception_;
  std::string_view input_;
  bool awaits_command_ = false;
  bool is_winding_down_ = false;
};

}  // namespace baton::inbound
