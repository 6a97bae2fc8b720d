// Which name servers there are: those of the configuration, or else those of /etc/resolv.conf.
#pragma once

#include <list>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "relay/net/dns_channel.hpp"
#include "relay/net/signal.hpp"
#include "relay/settings/values.hpp"

namespace baton::net {

struct NameServer {
  NameServer(const Executor& executor, const std::string& address)
      : with_edns{executor, address, DnsChannel::Edns::with},
        without_edns{executor, address, DnsChannel::Edns::without} {}

  DnsChannel& channel(DnsChannel::Edns edns) {
    return edns == DnsChannel::Edns::with ? with_edns : without_edns;
  }

  DnsChannel with_edns;
  DnsChannel without_edns;
  Clock::time_point demoted_until;
};

/// Made on any thread, and from then on used only on the loop of its channels.
struct DnsRoster {
  /// For one question.
  std::vector<NameServer*> in_order(Clock::time_point now);

  std::list<NameServer> servers;
  bool rotates = false;
};

/// The roster in force. A thread of its own watches the system's file, so that no loop reads it.
class LiveDnsRoster {
 public:
  LiveDnsRoster(Executor executor, const std::vector<settings::Endpoint>& servers);

  /// Call it on the loop, which is then also where the roster before it ends.
  std::shared_ptr<DnsRoster> get();

 private:
  void watch(const std::stop_token& stop, std::string in_force);

  Executor executor_;
  std::shared_ptr<DnsRoster> current_;
  std::mutex mutex_;
  std::shared_ptr<DnsRoster> next_;
  std::jthread watcher_;
};

}  // namespace baton::net
