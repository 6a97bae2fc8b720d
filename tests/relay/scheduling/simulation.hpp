// A world of receivers around the scheduler, with a virtual clock. It plays the store and the
// couriers too, and fails the test as soon as a limit of the operator's is exceeded.
#pragma once

#include <map>
#include <random>
#include <set>

#include "relay/scheduling/scheduler.hpp"

namespace baton::scheduling::simulated {

using namespace std::chrono_literals;

/// A recipient's local part says how every receiver treats it: "gone" is unknown, "poison" draws a
/// 421, and any other is welcome. A message whose id starts with "big" is too large for some.
struct Receiver {
  size_t max_connections = SIZE_MAX;
  size_t max_messages = SIZE_MAX;
  size_t max_recipients = SIZE_MAX;
  /// Its limits end the session with 421, and not the command with 452.
  bool is_rude = false;
  bool greylists = false;
  bool always_defers = false;
  bool refuses_big = false;
  /// The share of transactions in which it hangs up before the content.
  double drop_rate = 0;
  /// From the start until then it refuses connections, or takes them and never greets.
  Duration down_until{0};
  Duration silent_until{0};
  Duration greeting_time = 100ms;
  Duration transaction_time = 100ms;

  size_t sessions = 0;
  size_t peak = 0;
  size_t connections_made = 0;
};

struct Domain {
  /// Names of receivers, the best first.
  std::vector<std::string> hosts;
  size_t concurrency = 20;
  Duration interval{0};
  /// Whether its sessions are good for other domains too.
  bool shares_sessions = true;
};

struct Fate {
  queue::Recipient recipient;
  Duration arrived{0};
  Duration ended{0};
  size_t endings = 0;
  size_t receipts = 0;
  size_t offers = 0;
  size_t deferrals = 0;
  bool is_bounced = false;
  bool is_signed = false;
  /// The receiver that took it.
  std::string taker;
};

class World {
 public:
  explicit World(Limits limits = {}, unsigned seed = 1);

  /// Its recipients share a transaction unless it `is_signed`.
  void post(Duration when, const std::string& id, const std::string& domain,
            const std::vector<std::string>& locals, bool is_signed = false);
  void at(Duration when, std::function<void()> action);
  /// Tells the scheduler that `domains` has changed.
  void reload();
  /// Until every recipient has ended, or well after all should have.
  void run();

  [[nodiscard]] std::vector<const Fate*> fates_at(const std::string& domain) const;
  [[nodiscard]] Duration longest_delay(const std::string& domain) const;
  [[nodiscard]] size_t deferrals() const;

  std::map<std::string, Receiver> receivers;
  std::map<std::string, Domain> domains;
  Duration retry = 20min;
  Duration lifetime = 48h;
  std::map<std::pair<queue::Id, size_t>, Fate> fates;

 private:
  struct Session {
    std::string host;
    bool is_counted = false;
    size_t messages = 0;
    /// Of the transaction under way.
    std::string domain;
  };

  [[nodiscard]] TimePoint now() const { return TimePoint{1000h} + elapsed_; }
  Router router();
  Fate& fate_of(const Attempt& attempt);
  void claim();
  void tick();
  void offer(std::vector<queue::Recipient> recipients);
  void obey();
  void look_up(const order::LookUp& lookup);
  void open(const order::Open& order);
  void hang_up(ConnectionId id);
  void send(order::Send order);
  void check_limits(ConnectionId id, const std::string& domain);
  Ending converse(Session& session, Batch& batch);
  smtp::Reply answer_recipient(Receiver& receiver, const std::string& host, Fate& fate,
                               size_t taken);
  void settle(const std::vector<Attempt>& attempts);

  Limits limits_;
  Scheduler scheduler_;
  std::minstd_rand random_;
  Duration elapsed_{0};
  std::multimap<Duration, std::function<void()>> events_;
  std::multimap<Duration, queue::Recipient> store_;
  std::map<ConnectionId, Session> sessions_;
  std::map<std::string, Duration> last_start_;
  std::map<std::pair<std::string, const Fate*>, Duration> first_seen_;
  size_t unended_ = 0;
};

}  // namespace baton::scheduling::simulated
