#include "relay/outbound/schedule.hpp"

#include <algorithm>
#include <tuple>
#include <utility>

namespace baton::outbound {

std::vector<Job> group_into_jobs(std::vector<queue::Recipient> recipients) {
  constexpr size_t max_recipients = 50;  // half of what RFC 5321 §4.5.3.1.8 has every server take
  const auto key = [](const queue::Recipient& r) {
    return std::tie(r.message, r.copy, r.return_path, r.destination);
  };
  std::vector<Job> jobs;
  for (queue::Recipient& recipient : recipients) {
    if (jobs.empty() || jobs.back().size() == max_recipients ||
        key(jobs.back().front()) != key(recipient)) {
      jobs.emplace_back();
    }
    jobs.back().push_back(std::move(recipient));
  }
  return jobs;
}

bool Schedule::offer(Job& job, const routing::NextHop& hop, size_t concurrency) {
  if (is_full()) return false;
  const std::string name = routing::describe(hop);
  SharedLane& lane = lanes_[name];
  if (!lane) lane = std::make_shared<Lane>(Lane{.name = name, .hop = hop});
  if (lane->couriers == 0) lane->max_couriers = concurrency;

  // When all lanes together run short of room, long ones give way to the others.
  const size_t room =
      jobs_ < limits_.jobs / 2 ? limits_.jobs_per_lane : limits_.jobs_per_lane / 100;
  // Mail that is already waiting in the store would never get in if newer mail kept the lane full.
  if (lane->jobs.size() > room || busy_.contains(name)) {
    busy_[name].insert(job.front().destination);
    return false;
  }
  lane->jobs.push_back(std::move(job));
  ++jobs_;
  find_courier(lane);
  return true;
}

std::optional<Job> Schedule::take(Lane& lane) {
  if (lane.jobs.empty()) return std::nullopt;
  Job job = std::move(lane.jobs.front());
  lane.jobs.pop_front();
  --jobs_;
  if (lane.jobs.size() <= limits_.jobs_per_lane / 100 && busy_.erase(lane.name) > 0) {
    wants_refill_ = true;
  }
  return job;
}

bool Schedule::hand_back(Lane& lane, Job& job) {
  if (lane.connected == 0) return false;
  lane.max_couriers = lane.connected;
  lane.jobs.push_front(std::move(job));
  ++jobs_;
  return true;
}

void Schedule::courier_ended(const SharedLane& lane) {
  --lane->couriers;
  --couriers_;
  while (!awaiting_courier_.empty() && couriers_ < limits_.couriers) {
    const SharedLane next = std::move(awaiting_courier_.front());
    awaiting_courier_.pop_front();
    next->awaits_courier = false;
    find_courier(next);
  }
  find_courier(lane);
}

void Schedule::sweep(Lane::TimePoint now) {
  std::erase_if(lanes_, [&](const auto& entry) {
    const Lane& lane = *entry.second;
    return lane.couriers == 0 && lane.jobs.empty() &&
           std::max(lane.suspended_until, lane.next_turn) <= now;
  });
}

std::vector<std::string> Schedule::busy_destinations() const {
  std::vector<std::string> all;
  for (const auto& [lane, destinations] : busy_) {
    all.insert(all.end(), destinations.begin(), destinations.end());
  }
  return all;
}

void Schedule::wake_all() {
  for (const auto& [name, lane] : lanes_) {
    for (const Lane::Wake& wake : std::exchange(lane->idle, {})) (*wake)();
  }
}

void Schedule::find_courier(const SharedLane& lane) {
  if (lane->jobs.empty()) return;
  if (!lane->idle.empty()) {
    (*lane->idle.back())();
    lane->idle.pop_back();
    return;
  }
  // The last couriers are kept for lanes that have none, so that stalled servers cannot take all.
  const size_t allowed = lane->couriers == 0 ? limits_.couriers : limits_.couriers / 2;
  if (lane->couriers < lane->max_couriers && couriers_ < allowed) {
    ++lane->couriers;
    ++couriers_;
    start_courier_(lane);
  } else if (lane->couriers == 0 && !std::exchange(lane->awaits_courier, true)) {
    awaiting_courier_.push_back(lane);
  }
}

}  // namespace baton::outbound
