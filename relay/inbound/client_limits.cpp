#include "relay/inbound/client_limits.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>
#include <mutex>

namespace baton::inbound {
namespace {

constexpr std::chrono::nanoseconds minute = std::chrono::minutes{1};

std::chrono::nanoseconds cost(size_t per_minute) {
  return minute / static_cast<long>(per_minute);
}

}  // namespace

bool ClientLimits::connect(const dns::IpAddress& client, size_t limit) {
  const std::scoped_lock lock{mutex_};
  size_t& connections = account_of(client).connections;
  if (connections >= limit) return false;
  ++connections;
  return true;
}

void ClientLimits::disconnect(const dns::IpAddress& client) {
  const std::scoped_lock lock{mutex_};
  --account_of(client).connections;
}

bool ClientLimits::take(const dns::IpAddress& client, Use use, size_t per_minute, TimePoint now) {
  const std::scoped_lock lock{mutex_};
  TimePoint& busy_until = account_of(client).busy_until.at(static_cast<size_t>(use));
  const TimePoint next = std::max(busy_until, now) + cost(per_minute);
  if (next > now + minute) return false;
  busy_until = next;
  return true;
}

void ClientLimits::give_back(const dns::IpAddress& client, Use use, size_t per_minute) {
  const std::scoped_lock lock{mutex_};
  account_of(client).busy_until.at(static_cast<size_t>(use)) -= cost(per_minute);
}

void ClientLimits::sweep(TimePoint now) {
  const std::scoped_lock lock{mutex_};
  std::erase_if(accounts_, [&](const auto& entry) {
    return entry.second.connections == 0 && std::ranges::max(entry.second.busy_until) <= now;
  });
}

ClientLimits::Account& ClientLimits::account_of(const dns::IpAddress& client) {
  if (!client.is_v6()) return accounts_[client];
  std::array<std::uint8_t, 16> network{};
  std::ranges::copy(client.octets().first(8), network.begin());
  return accounts_[dns::IpAddress::from_octets(network).value()];
}

}  // namespace baton::inbound
