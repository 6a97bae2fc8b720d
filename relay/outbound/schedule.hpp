// Which claimed recipients wait for which next hop, and how many couriers serve each. Every next
// hop has a lane of its own, so one that is slow or down never holds up another.
//
// This is bookkeeping only, with no I/O and no clock of its own. The dispatcher holds the lock.
#pragma once

#include <chrono>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "relay/queue/message.hpp"
#include "relay/routing/destination.hpp"

namespace baton::outbound {

/// Recipients of one copy that have the same return path and destination.
using Job = std::vector<queue::Recipient>;

/// Splits recipients into jobs, keeping their order.
std::vector<Job> group_into_jobs(std::vector<queue::Recipient> recipients);

struct Lane {
  using TimePoint = std::chrono::steady_clock::time_point;
  using Wake = std::shared_ptr<std::function<void()>>;

  std::string name;
  routing::NextHop hop;
  std::deque<Job> jobs;

  size_t couriers = 0;
  size_t connected = 0;
  /// Lowered when the server turns a further connection away.
  size_t max_couriers = 0;
  std::vector<Wake> idle;
  bool awaits_courier = false;

  /// Until then, jobs are deferred with this reason and no connection is made.
  TimePoint suspended_until;
  smtp::Reply suspension;
  /// For a next hop with a rate: when the next transaction may start.
  TimePoint next_turn;
};

using SharedLane = std::shared_ptr<Lane>;

class Schedule {
 public:
  struct Limits {
    size_t jobs_per_lane = 2000;
    size_t jobs = 50'000;
    size_t couriers = 500;
  };

  /// `start_courier` must not call back into the schedule before it returns.
  Schedule(Limits limits, std::function<void(SharedLane)> start_courier)
      : limits_{limits}, start_courier_{std::move(start_courier)} {}

  /// False, with `job` untouched, if there is no room; its destination then counts as busy.
  bool offer(Job& job, const routing::NextHop& hop, size_t concurrency);
  /// Nothing if the lane is empty.
  std::optional<Job> take(Lane& lane);
  /// A courier could not connect. True if others can, in which case its job is put back for them.
  bool hand_back(Lane& lane, Job& job);
  void courier_ended(const SharedLane& lane);
  /// Forgets the lanes that have nothing left to do or to remember.
  void sweep(Lane::TimePoint now);

  /// Destinations whose due recipients had better stay in the store for now.
  [[nodiscard]] std::vector<std::string> busy_destinations() const;
  /// True once after a busy destination has got room again.
  bool take_refill_request() { return std::exchange(wants_refill_, false); }
  [[nodiscard]] bool is_full() const { return jobs_ >= limits_.jobs; }
  [[nodiscard]] size_t couriers() const { return couriers_; }
  void wake_all();

 private:
  void find_courier(const SharedLane& lane);

  Limits limits_;
  std::function<void(SharedLane)> start_courier_;
  std::map<std::string, SharedLane> lanes_;
  std::deque<SharedLane> awaiting_courier_;
  std::map<std::string, std::set<std::string>> busy_;  ///< destinations by lane
  size_t jobs_ = 0;
  size_t couriers_ = 0;
  bool wants_refill_ = false;
};

}  // namespace baton::outbound
