// Moves mail from the store to the couriers, and their results back. Thread-safe.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "relay/net/signal.hpp"
#include "relay/outbound/gathering.hpp"
#include "relay/outbound/loaded_message.hpp"
#include "relay/outbound/schedule.hpp"
#include "relay/outbound/settlement.hpp"
#include "relay/services/services.hpp"

namespace baton::outbound {

class Dispatcher {
 public:
  explicit Dispatcher(const Services& services);

  /// Makes it look for due recipients at once. It may outlive the dispatcher.
  [[nodiscard]] std::function<void()> alarm() const;
  /// Starts looking for recipients that are due.
  void start();

  /// Lets the transactions under way end, and begins no more.
  void drain();
  [[nodiscard]] bool is_draining() const { return draining_; }
  [[nodiscard]] bool is_idle();
  /// The store has lately taken a write.
  [[nodiscard]] bool has_store() const;

  // For couriers.

  /// Waits up to `patience` for one. Nothing means that the courier should end.
  net::Task<std::optional<Job>> next_job(Lane& lane, std::shared_ptr<net::Signal> signal,
                                         net::Duration patience);
  /// While it lives, a new claim on those recipients starts no second delivery.
  class Sending {
   public:
    Sending(Dispatcher& dispatcher, std::span<const queue::Recipient> recipients);
    Sending(const Sending&) = delete;
    Sending& operator=(const Sending&) = delete;
    ~Sending();

   private:
    Dispatcher& dispatcher_;
    std::vector<std::multiset<std::pair<queue::Id, size_t>>::iterator> places_;
  };

  /// Takes off the front of the job, up to `count`, those that the operator or another node has
  /// taken from us while they waited. False if it took any.
  net::Task<bool> confirm_claims(Job& job, size_t count);
  /// Throws `queue::DamagedMessage` or `queue::StoreError`.
  net::Task<SharedMessage> fetch(queue::Id id);
  /// Commits the results, however long the store takes to come back: forgetting a delivery would
  /// send the message twice.
  net::Task<> settle(SharedMessage loaded, std::vector<Attempt> attempts);
  /// For a job whose message cannot be read: for good if it is damaged, else for a while.
  net::Task<> set_aside(Job job, std::string reason, bool is_damaged);

  net::Task<> await_turn(Lane& lane, std::chrono::microseconds interval);
  void note_connection(Lane& lane, bool is_open);
  bool hand_back(Lane& lane, Job& job);
  void suspend(Lane& lane, const smtp::Reply& reason);
  std::optional<smtp::Reply> suspension(const Lane& lane);

 private:
  void take(queue::Entry entry);
  void count_off(const queue::Id& id, size_t recipients);
  void settle_ripe(net::Clock::time_point now);
  net::Task<> settle_gathered(Gathering::Gathered gathered);
  net::Task<> record(SharedMessage loaded, std::vector<Attempt> attempts);
  net::Task<> poll();
  net::Task<> keep_house();
  net::Task<size_t> claim_due();
  net::Task<> serve(SharedLane lane);
  net::Task<> persist(queue::Queue::Work work);
  void offer(std::vector<queue::Recipient> recipients);
  std::optional<Job> take_or_wait(Lane& lane, const Lane::Wake& wake, bool will_wait);

  Services services_;
  MessageCache messages_;
  std::shared_ptr<net::Signal> poll_now_;
  std::atomic<bool> draining_ = false;
  std::atomic<net::Clock::time_point> tidied_ = net::Clock::now();
  /// When we last looked for signs that claims were taken from us, and when we last saw any.
  std::atomic<net::Clock::time_point> looked_;
  std::atomic<net::Clock::time_point> doubted_;
  std::string last_operation_;
  std::mutex mutex_;
  std::multiset<std::pair<queue::Id, size_t>> sending_;
  Gathering gathering_;
  /// Settlements of gathered attempts that are under way.
  std::atomic<size_t> settling_ = 0;
  Schedule schedule_;
};

}  // namespace baton::outbound
