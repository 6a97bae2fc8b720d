// What the scheduler keeps track of.
#pragma once

#include <algorithm>
#include <deque>
#include <map>
#include <unordered_set>
#include <utility>

#include "relay/scheduling/orders.hpp"
#include "relay/scheduling/window.hpp"

namespace baton::scheduling {

struct Destination;
struct Host;

/// Destinations that wait for the same thing, each once.
class Turns {
 public:
  void join(Destination& destination) {
    if (members_.insert(&destination).second) order_.push_back(&destination);
  }
  Destination& take() {
    Destination* first = order_.front();
    order_.pop_front();
    members_.erase(first);
    return *first;
  }
  [[nodiscard]] size_t size() const { return order_.size(); }
  [[nodiscard]] bool empty() const { return order_.empty(); }
  void remove_if(const auto& is_unwanted) {
    std::erase_if(order_, is_unwanted);
    std::erase_if(members_, is_unwanted);
  }

 private:
  std::deque<Destination*> order_;
  std::unordered_set<Destination*> members_;
};

struct Rest {
  TimePoint since;
  TimePoint until;
  smtp::Reply reason;
  /// The rest is for strikes: the host does take connections.
  bool is_reachable = false;
};

/// A transaction that a host cut off.
struct Strike {
  queue::Id message;
  mail::Mailbox recipient;
  std::string destination;
};

struct Connection {
  enum class State { opening, idle, busy, closing };

  ConnectionId id = 0;
  State state = State::opening;
  /// It counts against the destination that it last worked for.
  Destination* owner = nullptr;
  Host* host = nullptr;
  SharedServer server;
  size_t epoch = 0;
  size_t transactions = 0;
  /// The one that it carries, while it is busy.
  queue::Id message;
  bool is_hurried = false;
  /// It is to carry nothing more.
  bool is_spent = false;
  /// The server has seen a transaction through on it.
  bool has_worked = false;
  /// When it entered its state.
  TimePoint since;
};

/// An address and a port, whichever destinations lead there.
struct Host {
  std::vector<Connection*> connections;
  Window window;
  Turns waiting;

  /// Of connections, since the last that opened.
  size_t failures = 0;
  /// Since it last finished a transaction.
  std::vector<Strike> strikes;
  Rest rest;
  /// It was too slow to greet a hurried connection.
  bool is_laggard = false;

  /// When it last had a session of ours, which it may still be counting.
  TimePoint last_session = TimePoint::min();
  size_t pauses = 0;
  TimePoint paused_until;
  TimePoint last_used;

  [[nodiscard]] size_t count(Connection::State state) const {
    return static_cast<size_t>(std::ranges::count(connections, state, &Connection::state));
  }
  /// An event is sure to come from it.
  [[nodiscard]] bool is_at_work() const {
    return connections.size() > count(Connection::State::idle);
  }
  /// Some hosts greet every connection, and only then turn away those that are too many.
  [[nodiscard]] size_t proven() const {
    return static_cast<size_t>(std::ranges::count(connections, true, &Connection::has_worked));
  }
  [[nodiscard]] size_t sessions() const {
    return connections.size() - count(Connection::State::opening);
  }
};

/// One of a destination's servers.
struct Way {
  SharedServer server;
  Host* host;
};

struct Destination {
  Terms terms;
  /// Those that have come furthest go first.
  std::map<Needs, Line, std::greater<>> lines;
  size_t batches = 0;
  std::vector<Connection*> connections;
  TimePoint next_turn;
  TimePoint alarm = TimePoint::max();

  std::vector<Way> ways;
  TimePoint looked_up;
  /// Sessions that are open can go on meanwhile, but no other is opened until it is looked up.
  bool is_stale = true;
  bool is_looking = false;

  /// The endpoints that could not give the TLS or the login that this destination needs, or that
  /// cut off its mail and no other.
  std::map<std::string, Rest> shunned;
  /// A return path that drew 421 from its only host, which is how a rate limit looks.
  mail::ReversePath limited_sender;
  Rest sender_rest;
  /// When the latest batch that insists came.
  TimePoint insisted;

  /// Those of `queue::Recipient` whose mail has been left in the store for lack of room.
  std::unordered_set<std::string> backed_up;
  smtp::Reply trouble;
  TimePoint troubled;
};

}  // namespace baton::scheduling
