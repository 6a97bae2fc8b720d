#include "relay/net/dns_servers.hpp"

#include <algorithm>
#include <chrono>
#include <map>
#include <memory>
#include <utility>
#include <vector>

#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>

#include "relay/net/dns_roster.hpp"

namespace baton::net {
namespace {

constexpr size_t max_open_questions = 10'000;
/// After this long the next try begins, though the earlier ones may still be answered.
constexpr std::chrono::seconds head_start{2};
/// How long a server that was overtaken is asked last.
constexpr std::chrono::seconds demotion{10};

struct Try {
  NameServer* server;
  DnsChannel::Edns edns;

  bool operator==(const Try&) const = default;
};

/// Each server with EDNS, and then each without: some drop such questions, or answer with a bare
/// header that c-ares cannot match to one (RFC 6891 §6.2.2).
std::vector<Try> plan_tries(DnsRoster& roster) {
  const std::vector<NameServer*> servers = roster.in_order(Clock::now());
  std::vector<Try> tries;
  for (const auto edns : {DnsChannel::Edns::with, DnsChannel::Edns::without}) {
    for (NameServer* server : servers) tries.push_back({server, edns});
  }
  return tries;
}

struct Inquiry {
  dns::Question question;
  asio::steady_timer timer;
  std::vector<DnsServers::Callback> callbacks;
  /// All that it has used, the latest last. They keep the servers of its tries alive.
  std::vector<std::shared_ptr<DnsRoster>> rosters;
  std::vector<Try> planned;
  std::vector<Try> under_way;

  /// A server that has responded is asked again at once if EDNS may be its trouble, or else never.
  void replan(NameServer* server, bool may_reject_edns) {
    const Try plain{server, DnsChannel::Edns::without};
    if (std::erase(planned, plain) > 0 && may_reject_edns) planned.insert(planned.begin(), plain);
  }
};

}  // namespace

class DnsServers::Asker {
 public:
  Asker(const Executor& executor, const std::vector<settings::Endpoint>& servers)
      : executor_{executor}, roster_{executor, servers} {}

  [[nodiscard]] const Executor& executor() const { return executor_; }

  void ask(const dns::Question& question, Callback callback) {
    if (open_.size() >= max_open_questions) {
      callback(std::make_shared<dns::Answer>());
      return;
    }
    const auto [entry, is_new] = open_.try_emplace(question);
    if (is_new) entry->second = std::make_shared<Inquiry>(question, asio::steady_timer{executor_});
    const std::shared_ptr<Inquiry> inquiry = entry->second;
    inquiry->callbacks.push_back(std::move(callback));
    if (is_new) advance(inquiry);
  }

 private:
  void advance(const std::shared_ptr<Inquiry>& inquiry) {
    if (auto roster = roster_.get();
        inquiry->rosters.empty() || inquiry->rosters.back() != roster) {
      inquiry->planned = plan_tries(*roster);
      inquiry->rosters.push_back(std::move(roster));
    }
    if (!inquiry->planned.empty()) begin_next_try(inquiry);
    if (inquiry->under_way.empty()) {
      finish(*inquiry, {});
      return;
    }
    inquiry->timer.expires_after(head_start);
    inquiry->timer.async_wait([this, weak = std::weak_ptr{inquiry}](const auto& cancelled) {
      if (const auto open = weak.lock(); open && !cancelled) advance(open);
    });
  }

  void begin_next_try(const std::shared_ptr<Inquiry>& inquiry) {
    const Try next = inquiry->under_way.emplace_back(inquiry->planned.front());
    inquiry->planned.erase(inquiry->planned.begin());
    next.server->channel(next.edns).ask(inquiry->question,
                                        [this, next, weak = std::weak_ptr{inquiry}](auto response) {
                                          if (const auto open = weak.lock())
                                            end_try(open, next, std::move(response));
                                        });
  }

  void end_try(const std::shared_ptr<Inquiry>& inquiry, Try ended, DnsChannel::Response response) {
    if (!response.answer.failed()) {
      for (const Try& earlier : inquiry->under_way) {
        if (earlier.server == ended.server) break;
        earlier.server->demoted_until = Clock::now() + demotion;
      }
      finish(*inquiry, std::move(response.answer));
      return;
    }
    std::erase(inquiry->under_way, ended);
    if (response.has_come) inquiry->replan(ended.server, response.may_reject_edns);
    advance(inquiry);
  }

  void finish(const Inquiry& inquiry, dns::Answer answer) {
    open_.erase(inquiry.question);
    const auto shared = std::make_shared<const dns::Answer>(std::move(answer));
    for (const Callback& callback : inquiry.callbacks) callback(shared);
  }

  Executor executor_;
  LiveDnsRoster roster_;
  std::map<dns::Question, std::shared_ptr<Inquiry>> open_;
};

DnsServers::DnsServers(const Executor& executor, const std::vector<settings::Endpoint>& servers)
    : asker_{std::make_unique<Asker>(executor, servers)} {}

DnsServers::~DnsServers() = default;

void DnsServers::ask(dns::Question question, Callback callback) {
  asio::post(asker_->executor(),
             [this, question = std::move(question), callback = std::move(callback)]() mutable {
               asker_->ask(question, std::move(callback));
             });
}

}  // namespace baton::net
