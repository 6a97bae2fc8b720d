#include "relay/inbound/server.hpp"

#include <algorithm>
#include <chrono>
#include <iterator>
#include <utility>
#include <vector>

#include <boost/asio/post.hpp>

#include "relay/inbound/session.hpp"
#include "relay/log/log.hpp"

namespace baton::inbound {

using namespace std::chrono_literals;

Server::Server(const Services& services, outbound::Dispatcher& dispatcher)
    : facilities_{services, dispatcher} {
  const settings::SharedSettings settings = services.settings.get();
  for (const settings::Listener& listener : settings->listeners) {
    acceptors_.emplace_back(services.loops.first(), listener.endpoint);
  }
}

std::vector<net::Endpoint> Server::endpoints() const {
  std::vector<net::Endpoint> all;
  std::ranges::transform(acceptors_, std::back_inserter(all), &net::Acceptor::endpoint);
  return all;
}

void Server::start() {
  for (size_t index = 0; index < acceptors_.size(); ++index) {
    net::spawn(services_.loops.first(), "listening", accept_clients(index));
  }
}

void Server::drain() {
  draining_ = true;
  for (net::Acceptor& acceptor : acceptors_) acceptor.close();
  const std::scoped_lock lock{mutex_};
  for (const auto& [executor, session] : sessions_) {
    net::asio::post(executor, [weak = session] {
      if (const auto alive = weak.lock()) alive->wind_down();
    });
  }
}

bool Server::is_idle() {
  const std::scoped_lock lock{mutex_};
  return sessions_.empty();
}

net::Task<> Server::accept_clients(size_t index) {
  while (!draining_) {
    try {
      const net::Executor loop = services_.loops.next();
      net::Connection connection = co_await acceptors_[index].accept(loop);
      net::spawn(loop, "a client's session", serve(std::move(connection), index));
      continue;
    } catch (const std::exception& error) {
      if (!draining_) log::error("accepting a connection", error.what());
    }
    // Most likely out of file descriptors, and trying again at once would only spin.
    co_await net::pause(200ms);
  }
}

net::Task<> Server::serve(net::Connection connection, size_t index) {
  const net::Executor executor = connection.executor();
  const auto session = std::make_shared<Session>(facilities_, std::move(connection),
                                                 services_.settings.get()->listeners.at(index));
  const Registration registration{*this, {executor, session}};
  if (registration.position > services_.settings.get()->limits.connections) {
    co_await session->turn_away("4.3.2", "has too many connections");
    co_return;
  }
  if (draining_) session->wind_down();
  co_await session->run();
}

Server::Registration::Registration(Server& server, Registered session) : server_{server} {
  const std::scoped_lock lock{server_.mutex_};
  place_ = server_.sessions_.insert(server_.sessions_.end(), std::move(session));
  position = server_.sessions_.size();
}

Server::Registration::~Registration() {
  const std::scoped_lock lock{server_.mutex_};
  server_.sessions_.erase(place_);
}

}  // namespace baton::inbound
