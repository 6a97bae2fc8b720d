#include "tests/relay/scheduling/simulation.hpp"

#include <ranges>

#include <gtest/gtest.h>

#include "tests/support/samples.hpp"

namespace baton::scheduling::simulated {

World::World(Limits limits, unsigned seed)
    : limits_{limits}, scheduler_{limits, router()}, random_{seed} {}

Router World::router() {
  return [this](const std::string& name) {
    const Domain& domain = domains.at(name);
    return Terms{name, domain.concurrency, 20, domain.interval,
                 std::min<Duration>(retry / 2, 1min)};
  };
}

void World::post(Duration when, const std::string& id, const std::string& domain,
                 const std::vector<std::string>& locals, bool is_signed) {
  std::vector<queue::Recipient> recipients;
  for (const std::string& local : locals) {
    recipients.push_back({.message = id,
                          .position = recipients.size(),
                          .address = {local, test::domain(domain)},
                          .return_path = mail::Mailbox{id, test::domain("fwd.example")},
                          .destination = domain});
    fates[{id, recipients.size() - 1}] = {
        .recipient = recipients.back(), .arrived = when, .is_signed = is_signed};
    ++unended_;
  }
  at(when, [this, recipients] { offer(recipients); });
}

void World::at(Duration when, std::function<void()> action) {
  events_.emplace(when, std::move(action));
}

void World::reload() {
  scheduler_.reconfigure(router(), now());
}

void World::run() {
  at(0s, [this] { tick(); });
  while (unended_ > 0 && elapsed_ < 3 * lifetime && !testing::Test::HasFailure()) {
    if (scheduler_.next_alarm() < now() + (events_.begin()->first - elapsed_)) {
      elapsed_ += std::max(scheduler_.next_alarm() - now(), Duration{0});
      scheduler_.tick(now());
    } else {
      const auto event = events_.extract(events_.begin());
      elapsed_ = event.key();
      event.mapped()();
    }
    if (scheduler_.take_refill_request()) claim();
    obey();
  }
}

void World::tick() {
  scheduler_.tick(now());
  claim();
  at(elapsed_ + (sessions_.empty() ? 20s : 1s), [this] { tick(); });
}

void World::claim() {
  const std::vector<std::string> backed_up = scheduler_.backed_up();
  std::vector<queue::Recipient> due;
  for (auto entry = store_.begin(); entry != store_.end() && entry->first <= elapsed_;) {
    if (scheduler_.is_full() || std::ranges::count(backed_up, entry->second.destination) > 0) {
      ++entry;
    } else {
      due.push_back(store_.extract(entry++).mapped());
    }
  }
  std::ranges::sort(due, {}, [](const auto& r) { return std::tie(r.message, r.position); });
  offer(std::move(due));
}

Fate& World::fate_of(const Attempt& attempt) {
  return fates.at({attempt.recipient.message, attempt.recipient.position});
}

void World::offer(std::vector<queue::Recipient> recipients) {
  for (Batch& batch : group_into_batches(std::move(recipients))) {
    batch.needs.insists = elapsed_ >= fate_of(batch.attempts.front()).arrived + lifetime;
    if (scheduler_.admit(batch, now())) continue;
    for (const Attempt& attempt : batch.attempts) store_.emplace(elapsed_, attempt.recipient);
  }
}

void World::obey() {
  for (std::vector<Order> orders; !(orders = scheduler_.take_orders()).empty();) {
    for (Order& next : orders) {
      if (const auto* lookup = std::get_if<order::LookUp>(&next)) look_up(*lookup);
      if (const auto* opening = std::get_if<order::Open>(&next)) open(*opening);
      if (const auto* over = std::get_if<order::Settle>(&next)) settle(over->attempts);
      if (const auto* closing = std::get_if<order::Close>(&next)) {
        at(elapsed_ + 10ms, [this, id = closing->connection] {
          hang_up(id);
          scheduler_.closed(id, now());
        });
      }
      if (auto* sending = std::get_if<order::Send>(&next)) send(std::move(*sending));
    }
  }
}

void World::look_up(const order::LookUp& lookup) {
  std::vector<SharedServer> servers;
  const Domain& domain = domains.at(lookup.name);
  servers.reserve(domain.hosts.size());
  for (const std::string& host : domain.hosts) {
    servers.push_back(
        std::make_shared<Server>(Server{host + ":25", host, static_cast<unsigned>(servers.size()),
                                        domain.shares_sessions ? "" : lookup.name}));
  }
  at(elapsed_ + 5ms, [this, lookup, servers] { scheduler_.found(lookup, servers, now()); });
}

void World::open(const order::Open& order) {
  const ConnectionId id = order.connection;
  hang_up(id);
  Session& session = sessions_[id] = {order.server->name};
  EXPECT_LE(sessions_.size(), limits_.connections);
  Receiver& receiver = receivers.at(session.host);
  ++receiver.connections_made;
  const auto fail = [&](Duration after, Trouble trouble) {
    at(elapsed_ + after, [this, id, trouble, is_hurried = order.is_hurried] {
      hang_up(id);
      if (is_hurried && trouble == Trouble::silent) {
        scheduler_.gave_way(id, now());
      } else {
        scheduler_.not_opened(id, trouble, {451, "4.4.1", "no session"}, now());
      }
    });
  };
  if (elapsed_ < receiver.silent_until || (order.is_hurried && receiver.greeting_time > hurry)) {
    fail(order.is_hurried ? Duration{hurry} : 5min, Trouble::silent);
  } else if (elapsed_ < receiver.down_until || receiver.sessions >= receiver.max_connections) {
    fail(1ms, Trouble::unreachable);
  } else {
    session.is_counted = true;
    receiver.peak = std::max(receiver.peak, ++receiver.sessions);
    EXPECT_LE(receiver.sessions, 20U) << session.host;
    at(elapsed_ + receiver.greeting_time, [this, id] { scheduler_.opened(id, now()); });
  }
}

void World::hang_up(ConnectionId id) {
  const auto session = sessions_.extract(id);
  if (session && session.mapped().is_counted) --receivers.at(session.mapped().host).sessions;
}

void World::send(order::Send order) {
  const ConnectionId id = order.connection;
  Session& session = sessions_.at(id);
  Batch& batch = order.batch;
  Duration takes = 1ms;
  if (batch.attempts.size() > 1 && fate_of(batch.attempts.front()).is_signed) {
    std::vector<Batch> singles;
    singles.reserve(batch.attempts.size());
    for (const Attempt& attempt : batch.attempts) singles.push_back(batch.with({attempt}));
    at(elapsed_, [this, id, singles] { scheduler_.given_back(id, singles, now()); });
  } else if (receivers.at(session.host).refuses_big && batch.first().message.starts_with("big")) {
    at(elapsed_,
       [this, id, batch] { scheduler_.found_unfit(id, batch, {552, "5.3.4", "too big"}, now()); });
  } else {
    check_limits(id, batch.first().destination);
    const Ending ending = converse(session, batch);
    takes += receivers.at(session.host).transaction_time;
    at(elapsed_ + takes - 1ms, [this, id, batch, ending] {
      sessions_.at(id).domain.clear();
      settle(scheduler_.finished(id, batch, ending, now()));
    });
  }
  at(elapsed_ + takes, [this, id] { scheduler_.ready(id, now()); });
}

void World::check_limits(ConnectionId id, const std::string& domain) {
  sessions_.at(id).domain = domain;
  EXPECT_LE(std::ranges::count(sessions_ | std::views::values, domain, &Session::domain),
            domains.at(domain).concurrency)
      << domain;
  const auto [last, is_first] = last_start_.try_emplace(domain, elapsed_);
  EXPECT_TRUE(is_first || elapsed_ - last->second >= domains.at(domain).interval) << domain;
  last->second = elapsed_;
}

Ending World::converse(Session& session, Batch& batch) {
  using smtp::Stage;
  Receiver& receiver = receivers.at(session.host);
  Ending ending{std::vector(batch.attempts.size(), Stage::sender)};
  smtp::Reply at_mail;
  if (session.messages++ >= receiver.max_messages)
    at_mail = {receiver.is_rude ? 421 : 452, "4.7.0", "Enough"};
  if (std::uniform_real_distribution{}(random_) < receiver.drop_rate)
    at_mail = {451, "4.4.2", "lost"};
  if (at_mail.code == 421 || at_mail.code == 451) ending.last_words = at_mail;
  for (Attempt& attempt : batch.attempts) attempt = {attempt.recipient, at_mail, session.host};
  if (at_mail.code != 0) return ending;

  size_t taken = 0;
  for (size_t at = 0; at < batch.attempts.size() && ending.last_words.code == 0; ++at) {
    const smtp::Reply reply =
        answer_recipient(receiver, session.host, fate_of(batch.attempts[at]), taken);
    if (reply.code == 421) ending.last_words = reply;
    taken += reply.is_positive() ? 1 : 0;
    if (reply.is_positive()) continue;
    batch.attempts[at].reply = reply;
    ending.stages[at] = Stage::recipient;
  }
  const bool is_whole = ending.last_words.code == 0;
  for (size_t at = 0; at < batch.attempts.size(); ++at) {
    if (batch.attempts[at].reply.code != 0) continue;
    batch.attempts[at].reply = is_whole ? smtp::Reply{250} : ending.last_words;
    ending.stages[at] = is_whole ? Stage::content : Stage::other_recipient;
    Fate& fate = fate_of(batch.attempts[at]);
    fate.receipts += is_whole ? 1 : 0;
    fate.taker = session.host;
  }
  return ending;
}

smtp::Reply World::answer_recipient(Receiver& receiver, const std::string& host, Fate& fate,
                                    size_t taken) {
  ++fate.offers;
  const std::string& local = fate.recipient.address.local;
  if (taken >= receiver.max_recipients) return {receiver.is_rude ? 421 : 452, "4.5.3", "Too many"};
  if (local == "gone") return {550, "5.1.1", "Unknown"};
  if (local == "poison") return {421, "4.3.0", "Closing"};
  const Duration first = first_seen_.try_emplace({host, &fate}, elapsed_).first->second;
  if (receiver.always_defers || (receiver.greylists && elapsed_ < first + 5min))
    return {451, "4.7.1", "Later"};
  return {250};
}

void World::settle(const std::vector<Attempt>& attempts) {
  for (const Attempt& attempt : attempts) {
    Fate& fate = fate_of(attempt);
    const Duration expiry = fate.arrived + lifetime;
    if (attempt.reply.code / 100 == 4 && (elapsed_ < expiry || attempt.is_untried)) {
      ++fate.deferrals;
      store_.emplace(std::min(elapsed_ + retry, expiry), attempt.recipient);
      continue;
    }
    fate.is_bounced = !attempt.reply.is_positive();
    fate.ended = elapsed_;
    if (fate.endings++ == 0) --unended_;
  }
}

std::vector<const Fate*> World::fates_at(const std::string& domain) const {
  std::vector<const Fate*> found;
  for (const Fate& fate : fates | std::views::values) {
    if (fate.recipient.destination == domain) found.push_back(&fate);
  }
  return found;
}

Duration World::longest_delay(const std::string& domain) const {
  Duration longest{0};
  for (const Fate* fate : fates_at(domain))
    longest = std::max(longest, fate->endings == 0 ? Duration::max() : fate->ended - fate->arrived);
  return longest;
}

size_t World::deferrals() const {
  size_t count = 0;
  for (const Fate& fate : fates | std::views::values) count += fate.deferrals;
  return count;
}

}  // namespace baton::scheduling::simulated
