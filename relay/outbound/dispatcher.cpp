#include "relay/outbound/dispatcher.hpp"

#include <algorithm>
#include <chrono>
#include <functional>
#include <iterator>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "relay/log/log.hpp"
#include "relay/outbound/courier.hpp"

namespace baton::outbound {
namespace {

using namespace std::chrono_literals;

constexpr size_t claim_size = 500;
constexpr auto poll_interval = 500ms;
constexpr auto upkeep_interval = 2s;
/// A claim is taken on trust while the store has this lately shown no reason to doubt it.
constexpr auto longest_trust = 1s;
/// Well within a lease.
constexpr auto longest_absence = 10s;
constexpr net::Duration longest_suspension = 1min;

}  // namespace

Dispatcher::Dispatcher(const Services& services)
    : services_{services},
      poll_now_{std::make_shared<net::Signal>(services.loops.first())},
      schedule_{{}, [this](SharedLane lane) {
                  net::spawn(services_.loops.next(), "delivery", serve(std::move(lane)));
                }} {}

std::function<void()> Dispatcher::alarm() const {
  return [signal = poll_now_] { signal->notify(); };
}

void Dispatcher::start() {
  services_.queue.on_entry([this](queue::Entry entry) { take(std::move(entry)); });
  net::spawn(services_.loops.first(), "upkeep", keep_house());
  net::spawn(services_.loops.first(), "scheduling", poll());
}

void Dispatcher::take(queue::Entry entry) {
  auto loaded = std::make_shared<LoadedMessage>(std::move(entry.message));
  messages_.add(std::move(loaded));
  offer(std::move(entry.recipients));
}

void Dispatcher::drain() {
  const std::scoped_lock lock{mutex_};
  draining_ = true;
  schedule_.wake_all();
}

bool Dispatcher::is_idle() {
  if (draining_) settle_ripe(net::Clock::time_point::max());
  const std::scoped_lock lock{mutex_};
  return schedule_.couriers() == 0 && gathering_.empty() && settling_ == 0;
}

bool Dispatcher::has_store() const {
  return net::Clock::now() < tidied_.load() + longest_absence;
}

Dispatcher::Sending::Sending(Dispatcher& dispatcher, std::span<const queue::Recipient> recipients)
    : dispatcher_{dispatcher} {
  const std::scoped_lock lock{dispatcher_.mutex_};
  for (const queue::Recipient& recipient : recipients) {
    places_.push_back(dispatcher_.sending_.emplace(recipient.message, recipient.position));
  }
}

Dispatcher::Sending::~Sending() {
  const std::scoped_lock lock{dispatcher_.mutex_};
  for (const auto& place : places_) dispatcher_.sending_.erase(place);
}

net::Task<> Dispatcher::poll() {
  while (!draining_) {
    settle_ripe(net::Clock::now());
    size_t claimed = 0;
    try {
      claimed = co_await claim_due();
    } catch (const std::exception& error) {
      log::error("reading the queue", error.what());
    }
    if (claimed < claim_size) co_await poll_now_->wait(poll_interval);
  }
}

/// Goes on while we drain, since the last deliveries still need their claims.
net::Task<> Dispatcher::keep_house() {
  for (;;) {
    const settings::SharedSettings settings = services_.settings.get();
    const auto seconds = [](settings::Duration length) {
      return std::chrono::ceil<std::chrono::seconds>(length);
    };
    const queue::Upkeep upkeep{now(), seconds(settings->queue.history),
                               seconds(2 * std::ranges::max(settings->queue.retry)) + 1s};
    const auto maintain = [&](queue::Store& store) { store.maintain(upkeep); };
    try {
      co_await services_.transact(maintain);
      tidied_ = net::Clock::now();
    } catch (const std::exception& error) {
      tidied_ = net::Clock::time_point::min();
      log::error("tidying the queue", error.what());
    }
    co_await net::pause(upkeep_interval);
  }
}

net::Task<bool> Dispatcher::confirm_claims(Job& job, size_t count) {
  const bool is_watching = net::Clock::now() < looked_.load() + longest_trust;
  const auto is_trusted = [&](const queue::Recipient& recipient) {
    return recipient.claim.since > doubted_.load() && !recipient.claim.is_urgent;
  };
  if (is_watching && std::ranges::all_of(job, is_trusted)) co_return true;
  Job kept;
  const auto confirm = [&](queue::Store& store) {
    kept.clear();
    for (size_t at = 0; at < job.size(); ++at) {
      if (at >= count || store.is_claimed(job[at])) kept.push_back(job[at]);
    }
  };
  co_await services_.transact(confirm);
  count_off(job.front().message, job.size() - kept.size());
  co_return std::exchange(job, std::move(kept)).size() == job.size();
}

net::Task<size_t> Dispatcher::claim_due() {
  std::vector<std::string> busy;
  size_t room = claim_size;
  {
    const std::scoped_lock lock{mutex_};
    schedule_.sweep(net::Clock::now());
    if (schedule_.is_full()) room = 0;
    busy = schedule_.busy_destinations();
  }
  std::vector<queue::Recipient> due;
  std::string operation;
  const auto claim = [&](queue::Store& store) {
    operation = store.last_operation(now());
    due = store.claim(precise_now(), room, busy);
  };
  const net::Clock::time_point started = net::Clock::now();
  co_await services_.transact(claim);
  const bool was_away = net::Clock::now() > looked_.load() + longest_absence;
  if (std::exchange(last_operation_, operation) != operation || was_away)
    doubted_ = net::Clock::now();
  looked_ = started;
  const size_t count = due.size();
  offer(std::move(due));
  co_return count;
}

void Dispatcher::offer(std::vector<queue::Recipient> recipients) {
  const settings::SharedSettings settings = services_.settings.get();
  std::vector<queue::Recipient> refused;
  {
    const std::scoped_lock lock{mutex_};
    for (const queue::Recipient& recipient : recipients) gathering_.expect(recipient.message, 1);
  }
  for (Job& job : group_into_jobs(std::move(recipients))) {
    const routing::NextHop hop = routing::next_hop(*settings, job.front().destination);
    const std::scoped_lock lock{mutex_};
    if (draining_) return;
    const bool is_under_way = std::ranges::any_of(job, [&](const queue::Recipient& recipient) {
      return sending_.contains({recipient.message, recipient.position});
    });
    if (is_under_way ||
        !schedule_.offer(job, hop, dialing::terms_for(*settings, hop).concurrency)) {
      gathering_.count_off(job.front().message, job.size());
      std::ranges::move(job, std::back_inserter(refused));
    }
  }
  if (refused.empty()) return;
  const auto put_back = [refused = std::move(refused)](queue::Store& store) {
    for (const queue::Recipient& recipient : refused) {
      store.settle(recipient, {.due = recipient.claim.is_urgent ? queue::urgently : precise_now()},
                   precise_now());
    }
  };
  net::spawn(services_.loops.next(), "scheduling", persist(put_back));
}

net::Task<> Dispatcher::serve(SharedLane lane) {
  Courier courier{services_, *this, *lane};
  co_await courier.run();
  const std::scoped_lock lock{mutex_};
  // What is left stays claimed in the store, where the next start finds it.
  if (draining_) lane->jobs.clear();
  schedule_.courier_ended(lane);
}

net::Task<std::optional<Job>> Dispatcher::next_job(Lane& lane, std::shared_ptr<net::Signal> signal,
                                                   net::Duration patience) {
  const Lane::Wake wake = std::make_shared<std::function<void()>>([signal] { signal->notify(); });
  for (bool will_wait = patience > 0ms;;) {
    std::optional<Job> job = take_or_wait(lane, wake, will_wait);
    if (job || !will_wait || draining_) co_return job;
    will_wait = co_await signal->wait(patience);
  }
}

std::optional<Job> Dispatcher::take_or_wait(Lane& lane, const Lane::Wake& wake, bool will_wait) {
  const std::scoped_lock lock{mutex_};
  std::erase(lane.idle, wake);
  if (draining_) return std::nullopt;
  std::optional<Job> job = schedule_.take(lane);
  if (!job && will_wait) lane.idle.push_back(wake);
  if (schedule_.take_refill_request()) poll_now_->notify();
  return job;
}

net::Task<SharedMessage> Dispatcher::fetch(queue::Id id) {
  SharedMessage loaded = messages_.find(id);
  if (loaded) co_return loaded;
  const auto load = [&](queue::Store& store) {
    // Another courier may have been just ahead of us.
    loaded = messages_.find(id);
    if (loaded) return;
    loaded = std::make_shared<LoadedMessage>(store.load(id));
    messages_.add(loaded);
  };
  co_await services_.transact(load);
  co_return loaded;
}

void Dispatcher::count_off(const queue::Id& id, size_t recipients) {
  const std::scoped_lock lock{mutex_};
  gathering_.count_off(id, recipients);
}

net::Task<> Dispatcher::settle(SharedMessage loaded, std::vector<Attempt> attempts) {
  const settings::SharedSettings settings = services_.settings.get();
  const queue::Message& message = loaded->message();
  const size_t count = attempts.size();
  const auto told = std::ranges::stable_partition(attempts, [&](const Attempt& attempt) {
    return !Settlement::tells_sender(*settings, message, attempt, precise_now());
  });
  Gathering::Gathered gathered{loaded, {told.begin(), told.end()}};
  attempts.erase(told.begin(), told.end());
  bool is_last = false;
  {
    const std::scoped_lock lock{mutex_};
    gathering_.hold(std::move(gathered), net::Clock::now());
    is_last = gathering_.count_off(message.id, count);
    if (is_last) std::ranges::move(gathering_.release(message.id), std::back_inserter(attempts));
  }
  if (!attempts.empty()) co_await record(loaded, std::move(attempts));
  if (is_last) messages_.remove(message.id);
}

void Dispatcher::settle_ripe(net::Clock::time_point now) {
  const std::scoped_lock lock{mutex_};
  for (Gathering::Gathered& gathered : gathering_.take_ripe(now)) {
    ++settling_;
    net::spawn(services_.loops.next(), "delivery", settle_gathered(std::move(gathered)));
  }
}

net::Task<> Dispatcher::settle_gathered(Gathering::Gathered gathered) {
  co_await record(std::move(gathered.message), std::move(gathered.attempts));
  --settling_;
}

net::Task<> Dispatcher::record(SharedMessage loaded, std::vector<Attempt> attempts) {
  const settings::SharedSettings settings = services_.settings.get();
  const Settlement settlement{*settings, loaded->message(), std::move(attempts), precise_now()};
  queue::Aftermath aftermath;
  const auto work = [&](queue::Store& store) { settlement.record(store, aftermath = {}); };
  co_await persist(work);
  services_.queue.announce(std::move(aftermath));
}

net::Task<> Dispatcher::set_aside(Job job, std::string reason, bool is_damaged) {
  if (job.empty()) co_return;
  const queue::Id& id = job.front().message;
  count_off(id, job.size());
  const Instant due = precise_now() + retry_delay(services_.settings.get()->queue, 1);
  const auto work = [&](queue::Store& store) {
    for (const queue::Recipient& recipient : job) {
      store.settle(recipient,
                   {is_damaged ? queue::State::failed : queue::State::waiting, due, reason},
                   precise_now());
    }
  };
  co_await persist(work);
  for (const queue::Recipient& recipient : job) {
    log::Event{recipient.message, is_damaged ? "set-aside" : "deferred"}
        .with("to", bracketed(recipient.address))
        .with("reason", reason)
        .write();
  }
}

net::Task<> Dispatcher::persist(queue::Queue::Work work) {
  for (net::Duration wait = 100ms;; wait = std::min<net::Duration>(2 * wait, 5s)) {
    try {
      co_await services_.transact(work);
      co_return;
    } catch (const std::exception& error) {
      log::error("updating the queue", error.what());
    }
    co_await net::pause(wait);
  }
}

net::Task<> Dispatcher::await_turn(Lane& lane, std::chrono::microseconds interval) {
  net::Clock::time_point turn;
  {
    const std::scoped_lock lock{mutex_};
    turn = std::max(lane.next_turn, net::Clock::now());
    lane.next_turn = turn + interval;
  }
  while (!draining_ && net::Clock::now() < turn)
    co_await net::pause(std::min<net::Duration>(net::until(turn), 200ms));
}

void Dispatcher::note_connection(Lane& lane, bool is_open) {
  const std::scoped_lock lock{mutex_};
  lane.connected = is_open ? lane.connected + 1 : lane.connected - 1;
}

bool Dispatcher::hand_back(Lane& lane, Job& job) {
  const std::scoped_lock lock{mutex_};
  return schedule_.hand_back(lane, job);
}

void Dispatcher::suspend(Lane& lane, const smtp::Reply& reason) {
  // Over before the first retry, which should be a real one.
  const auto length =
      std::min(services_.settings.get()->queue.retry.front() / 2, longest_suspension);
  const std::scoped_lock lock{mutex_};
  lane.suspended_until = net::Clock::now() + length;
  lane.suspension = reason;
}

std::optional<smtp::Reply> Dispatcher::suspension(const Lane& lane) {
  const std::scoped_lock lock{mutex_};
  if (net::Clock::now() >= lane.suspended_until) return std::nullopt;
  return lane.suspension;
}

}  // namespace baton::outbound
