// Connections as they open and close, and what that tells of their hosts.

#include <algorithm>
#include <ranges>

#include "relay/scheduling/scheduler.hpp"

namespace baton::scheduling {
namespace {

using namespace std::chrono_literals;

/// Starting afresh now and then spreads the load over a host's machines.
constexpr size_t max_transactions = 1000;
/// A host may go on counting a session for a moment after we have closed it. Its refusal of the
/// next is then our own doing, and we try again after a pause that doubles.
constexpr Duration afterglow = 2s;
constexpr Duration first_pause = 100ms;
constexpr size_t max_pauses = 4;

}  // namespace

void Scheduler::attach(Connection& connection, Destination& destination, const Way& way) {
  connection.owner = &destination;
  connection.host = way.host;
  connection.server = way.server;
  connection.epoch = epoch_;
  connection.since = now_;
  connection.is_hurried = patient_ >= limits_.connections / 2;
  if (!connection.is_hurried) ++patient_;
  destination.connections.push_back(&connection);
  way.host->connections.push_back(&connection);
}

void Scheduler::detach(Connection& connection) {
  if (connection.state != Connection::State::opening) {
    if (connection.has_worked) connection.host->last_session = now_;
  } else if (!connection.is_hurried) {
    --patient_;
  }
  std::erase(connection.owner->connections, &connection);
  std::erase(connection.host->connections, &connection);
}

void Scheduler::hand_to(Connection& connection, Destination& destination) {
  if (connection.owner == &destination) return;
  std::erase(connection.owner->connections, &connection);
  destination.connections.push_back(&connection);
  connection.owner = &destination;
}

void Scheduler::close(Connection& connection) {
  connection.state = Connection::State::closing;
  orders_.emplace_back(order::Close{connection.id});
}

void Scheduler::opened(ConnectionId id, TimePoint now) {
  now_ = now;
  Connection& connection = connections_.at(id);
  Host& host = *connection.host;
  if (!connection.is_hurried) --patient_;
  connection.state = Connection::State::idle;
  connection.since = now;
  host.failures = host.pauses = 0;
  host.is_laggard = false;
  if (!host.rest.is_reachable) host.rest = {};
  host.window.opened(host.sessions());

  Destination& owner = *connection.owner;
  if (is_draining_ || connection.epoch != epoch_) {
    close(connection);
  } else {
    step(owner);
  }
  serve(host);
  advance(owner);
  serve_all();
}

void Scheduler::ready(ConnectionId id, TimePoint now) {
  now_ = now;
  Connection& connection = connections_.at(id);
  Host& host = *connection.host;
  Destination& owner = *connection.owner;
  const bool is_needed_elsewhere =
      !waiting_.at(static_cast<size_t>(Room::first)).empty() && !has_room(Room::first);
  if (is_draining_ || connection.epoch != epoch_ || connection.is_spent || is_needed_elsewhere ||
      connection.transactions >= max_transactions) {
    close(connection);
  } else {
    connection.state = Connection::State::idle;
    connection.since = now;
  }
  // Those that were waiting for the host go before the one that has just been served.
  serve(host);
  advance(owner);
  serve_all();
}

void Scheduler::closed(ConnectionId id, TimePoint now) {
  now_ = now;
  remove(connections_.at(id), {});
}

void Scheduler::gave_way(ConnectionId id, TimePoint now) {
  now_ = now;
  remove(connections_.at(id), [](Destination&, Host& host) { host.is_laggard = true; });
}

void Scheduler::not_opened(ConnectionId id, Trouble trouble, const smtp::Reply& reason,
                           TimePoint now) {
  now_ = now;
  Connection& connection = connections_.at(id);
  const SharedServer server = connection.server;
  const bool is_current = connection.epoch == epoch_;
  remove(connection, [&](Destination& destination, Host& host) {
    if (!is_current) return;
    note_trouble(destination, reason);
    if (remedy_for(trouble).scope == Scope::host) {
      charge_host(destination, host, trouble, reason);
    } else {
      if (std::ranges::count(destination.connections, &host, &Connection::host) == 0)
        pass_over(destination, host, reason, SIZE_MAX);
      destination.shunned[server->endpoint] = {now, now + destination.terms.rest, reason};
    }
  });
}

/// `charge`, if there is one, is called once the connection no longer counts.
void Scheduler::remove(Connection& connection,
                       const std::function<void(Destination&, Host&)>& charge) {
  Destination& owner = *connection.owner;
  Host& host = *connection.host;
  detach(connection);
  connections_.erase(connections_.find(connection.id));
  if (charge) charge(owner, host);
  serve_all();
  serve(host);
  advance(owner);
  serve_all();
}

/// While the host has other connections, it has only had enough. Otherwise one batch goes on to the
/// next host, and all do once a whole round of connections has failed.
void Scheduler::charge_host(Destination& destination, Host& host, Trouble trouble,
                            const smtp::Reply& reason) {
  host.window.refused(host.connections.size());
  if (host.sessions() == 0) ++host.failures;
  if (!host.connections.empty()) return;
  if (trouble != Trouble::silent && now_ < host.last_session + afterglow &&
      host.pauses < max_pauses) {
    host.paused_until = now_ + first_pause * (1 << host.pauses++);
    return;
  }
  if (trouble == Trouble::silent || host.failures >= Window::initial) {
    host.waiting.join(destination);
    rest(host, {now_, now_ + destination.terms.rest, reason});
  } else {
    pass_over(destination, host, reason, 1);
  }
}

/// For up to `count` batches that were waiting for the host, it has had its turn. A rest would not
/// do for that: it may be over before the next host has failed too, and they would go round for
/// ever.
void Scheduler::pass_over(Destination& destination, const Host& host, const smtp::Reply& reason,
                          size_t count) {
  std::vector<Batch> passed;
  const auto keys = destination.lines | std::views::keys;
  for (const Needs& needs : std::vector(keys.begin(), keys.end())) {
    const Ways ways = ways_for(destination, needs);
    const auto way = std::ranges::find(ways, &host, &Way::host);
    while (way != ways.end() && passed.size() < count && destination.lines.contains(needs)) {
      Batch& batch = passed.emplace_back(dequeue(destination, needs));
      batch.needs.pass((*way)->server->endpoint);
      batch.obstacle = reason;
    }
  }
  for (Batch& batch : passed) enqueue(destination, std::move(batch), false);
}

void Scheduler::rest(Host& host, const Rest& pause) {
  std::vector<Destination*> waiting;
  while (!host.waiting.empty()) waiting.push_back(&host.waiting.take());
  for (Destination* destination : waiting) {
    if (!pause.is_reachable) pass_over(*destination, host, pause.reason, SIZE_MAX);
  }
  host.rest = pause;
  for (Destination* destination : waiting) advance(*destination);
}

/// Gives each destination that waits for the host a turn, for as long as it has anything to give.
void Scheduler::serve(Host& host) {
  const auto has_anything = [&] {
    return host.count(Connection::State::idle) > 0 || host.connections.size() < host.window.limit();
  };
  // Of those whose turn is of no use to them, only a few are asked while others are still at work.
  constexpr size_t max_misses = 16;
  for (size_t misses = 0; !host.waiting.empty() && has_anything();) {
    if (misses >= host.waiting.size() || (misses >= max_misses && host.is_at_work())) return;
    Destination& destination = host.waiting.take();
    const bool has_moved = step(destination);
    if (has_moved && destination.batches > 0) host.waiting.join(destination);
    misses = has_moved || destination.batches == 0 ? 0 : misses + 1;
  }
}

/// The same for those that wait for room among all connections.
void Scheduler::serve_all() {
  for (const Room room : {Room::first, Room::patient, Room::extra}) {
    Turns& turns = waiting_.at(static_cast<size_t>(room));
    while (!turns.empty() && has_room(room)) {
      Destination& destination = turns.take();
      if (step(destination) && destination.batches > 0) turns.join(destination);
    }
  }
  while (!freed_.empty()) serve(*freed_.extract(freed_.begin()).value());
}

}  // namespace baton::scheduling
