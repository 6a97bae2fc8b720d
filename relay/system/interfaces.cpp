#include "relay/system/interfaces.hpp"

#include <array>
#include <memory>

#include <ifaddrs.h>
#include <netdb.h>

namespace baton::system {

std::vector<dns::IpAddress> interface_addresses() {
  std::vector<dns::IpAddress> addresses;
  ifaddrs* first = nullptr;
  if (getifaddrs(&first) != 0) return addresses;
  const std::unique_ptr<ifaddrs, void (*)(ifaddrs*)> owner{first, freeifaddrs};
  for (const ifaddrs* entry = first; entry != nullptr; entry = entry->ifa_next) {
    std::array<char, NI_MAXHOST> text{};
    if (entry->ifa_addr == nullptr) continue;
    const socklen_t size =
        entry->ifa_addr->sa_family == AF_INET6 ? sizeof(sockaddr_in6) : sizeof(sockaddr_in);
    if (getnameinfo(entry->ifa_addr, size, text.data(), NI_MAXHOST, nullptr, 0, NI_NUMERICHOST) !=
        0)
      continue;
    if (const auto address = dns::IpAddress::parse(text.data())) addresses.push_back(*address);
  }
  return addresses;
}

}  // namespace baton::system
