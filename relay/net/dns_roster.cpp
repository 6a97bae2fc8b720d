#include "relay/net/dns_roster.hpp"

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <optional>
#include <string_view>
#include <system_error>
#include <utility>

#include "core/text/ascii.hpp"
#include "relay/log/log.hpp"
#include "relay/system/file.hpp"

namespace baton::net {
namespace {

constexpr std::chrono::milliseconds watch_interval{500};
constexpr std::uint16_t dns_port = 53;

/// Empty if there is no such file. Nothing if it cannot be read just now.
std::optional<std::string> read_resolv_conf() {
  try {
    return system::read_file("/etc/resolv.conf");
  } catch (const std::system_error& error) {
    if (error.code() == std::errc::no_such_file_or_directory) return "";
    return std::nullopt;
  }
}

/// Like the C library, it passes over what is no address.
void add_system_server(DnsRoster& roster, const Executor& executor, std::string_view address) {
  if (const auto bare = dns::IpAddress::parse(address)) {
    roster.servers.emplace_back(executor, settings::Endpoint{*bare, dns_port}.str());
    return;
  }
  try {
    // Whether it can have a port or an interface depends on the version of c-ares.
    roster.servers.emplace_back(executor, std::string{address});
  } catch (const std::runtime_error&) {
    log::warning("/etc/resolv.conf names a server that cannot be used: " + std::string{address});
  }
}

/// As resolv.conf(5) describes it. Our names are absolute, so the search list does not matter.
std::shared_ptr<DnsRoster> system_roster(const Executor& executor, std::string_view file) {
  auto roster = std::make_shared<DnsRoster>();
  for (const std::string_view line : text::split(file, '\n')) {
    const auto words = text::words(line.substr(0, line.find_first_of("#;")));
    if (words.size() < 2) continue;
    if (words[0] == "nameserver") add_system_server(*roster, executor, words[1]);
    if (words[0] == "options" && std::ranges::count(words, "rotate") > 0) roster->rotates = true;
  }
  if (roster->servers.empty()) add_system_server(*roster, executor, "127.0.0.1");
  return roster;
}

}  // namespace

std::vector<NameServer*> DnsRoster::in_order(Clock::time_point now) {
  std::vector<NameServer*> order;
  for (NameServer& server : servers) order.push_back(&server);
  if (rotates) servers.splice(servers.end(), servers, servers.begin());
  std::ranges::stable_partition(
      order, [&](const NameServer* server) { return server->demoted_until <= now; });
  return order;
}

LiveDnsRoster::LiveDnsRoster(Executor executor, const std::vector<settings::Endpoint>& servers)
    : executor_{std::move(executor)}, current_{std::make_shared<DnsRoster>()} {
  for (const settings::Endpoint& server : servers)
    current_->servers.emplace_back(executor_, server.str());
  if (!servers.empty()) return;
  const std::string file = read_resolv_conf().value_or("");
  current_ = system_roster(executor_, file);
  watcher_ = std::jthread{[this, file](const std::stop_token& stop) { watch(stop, file); }};
}

std::shared_ptr<DnsRoster> LiveDnsRoster::get() {
  const std::scoped_lock lock{mutex_};
  if (next_) current_ = std::exchange(next_, nullptr);
  return current_;
}

/// It compares the content, since the file may be rewritten, replaced, linked anew or mounted over.
void LiveDnsRoster::watch(const std::stop_token& stop, std::string in_force) {
  std::condition_variable_any stopping;
  for (std::optional<std::string> seen; !stop.stop_requested();) {
    // What is seen only once may be half written.
    const auto before = std::exchange(seen, read_resolv_conf());
    std::shared_ptr<DnsRoster> changed;
    try {
      if (seen && seen == before && *seen != in_force) {
        changed = system_roster(executor_, *seen);
        in_force = *seen;
      }
    } catch (const std::runtime_error& error) {
      log::error("following /etc/resolv.conf", error.what());
    }
    std::unique_lock lock{mutex_};
    if (changed) next_ = std::move(changed);
    stopping.wait_for(lock, stop, watch_interval, [] { return false; });
  }
}

}  // namespace baton::net
