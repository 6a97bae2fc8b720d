#include "relay/inbound/session.hpp"

#include <algorithm>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

namespace baton::inbound {
namespace {

namespace events = smtp::server;

smtp::ServerOptions options_from(const settings::Settings& settings) {
  return {.hostname = settings.hostname.str(),
          .max_message_size = settings.limits.message_size,
          .max_recipients = settings.limits.recipients};
}

Client identify(const dns::IpAddress& address, const settings::Listener& listener) {
  const bool is_allowed = std::ranges::any_of(
      listener.allow, [&](const dns::IpNetwork& network) { return network.contains(address); });
  return {address, listener.role, listener.role == settings::Role::submission && is_allowed};
}

}  // namespace

Session::Session(Facilities& facilities, net::Connection connection,
                 const settings::Listener& listener)
    : facilities_{facilities},
      connection_{std::move(connection)},
      idle_timeout_{facilities.services.settings.get()->limits.idle_timeout},
      client_{identify(connection_.peer().address, listener)},
      protocol_{options_from(*facilities.services.settings.get())} {}

net::Task<> Session::run() {
  try {
    co_await converse();
  } catch (const net::ConnectionError&) {
    // Clients leave without a word all the time, and a message cut short was never accepted.
    reception_.reset();
  }
}

net::Task<> Session::turn_away(std::string_view status, std::string_view reason) {
  std::ignore = protocol_.take_output();
  protocol_.abort(status, reason);
  return run();
}

void Session::wind_down() {
  is_winding_down_ = true;
  if (awaits_command_) connection_.interrupt();
}

net::Task<> Session::converse() {
  for (;;) {
    events::Event event = protocol_.next(input_);
    const bool is_over = std::holds_alternative<events::Close>(event);
    if (!is_over && !std::holds_alternative<events::NeedInput>(event)) {
      co_await handle(std::move(event));
      continue;
    }
    const std::string output = protocol_.take_output();
    if (!output.empty()) co_await connection_.write(output, idle_timeout_);
    if (is_over) co_return;
    co_await read();
  }
}

net::Task<> Session::read() {
  awaits_command_ = !protocol_.is_reading_message();
  bool has_input = false;
  try {
    if (!is_winding_down_ || !awaits_command_) {
      input_ = co_await connection_.read(idle_timeout_);
      has_input = true;
    }
  } catch (const net::ConnectionError& error) {
    if (!error.timed_out()) throw;
  }
  awaits_command_ = false;
  if (has_input) co_return;
  if (is_winding_down_) {
    protocol_.abort("4.3.2", "is shutting down");
  } else {
    protocol_.abort("4.4.2", "has waited too long");  // RFC 5321 §4.5.3.2.7
  }
}

net::Task<> Session::handle(events::Event event) {
  if (const auto* content = std::get_if<events::Content>(&event)) {
    reception_->add_content(content->bytes);
    if (reception_->needs_flush()) co_await reception_->flush();
  } else if (std::holds_alternative<events::CheckSender>(event)) {
    reception_ = std::make_unique<Reception>(facilities_, client_, protocol_);
    protocol_.answer({250, "2.1.0", "Ok"});
  } else if (const auto* check = std::get_if<events::CheckRecipient>(&event)) {
    const smtp::Reply reply = co_await reception_->add_recipient(check->command);
    protocol_.answer(reply);
  } else if (const auto* discard = std::get_if<events::Discard>(&event)) {
    reception_->log_refusal(discard->reply);
    reception_.reset();
  } else {
    const smtp::Reply reply = co_await reception_->finish();
    protocol_.answer(reply);
    reception_.reset();
  }
}

}  // namespace baton::inbound
