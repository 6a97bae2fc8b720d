#include "core/dns/ip_address.hpp"

#include <algorithm>
#include <ranges>
#include <vector>

#include <arpa/inet.h>
#include <fmt/format.h>

#include "core/text/ascii.hpp"

namespace baton::dns {
namespace {

std::vector<IpNetwork> networks(std::string_view list) {
  std::vector<IpNetwork> result;
  for (const std::string_view text : text::words(list)) {
    if (const auto network = IpNetwork::parse(text)) result.push_back(*network);
  }
  return result;
}

}  // namespace

std::optional<IpAddress> IpAddress::parse(std::string_view text) {
  IpAddress address;
  address.is_v6_ = text.contains(':');
  if (text.contains('\0') || inet_pton(address.is_v6_ ? AF_INET6 : AF_INET,
                                       std::string{text}.c_str(), address.octets_.data()) != 1) {
    return std::nullopt;
  }
  return address;
}

std::optional<IpAddress> IpAddress::from_octets(std::span<const std::uint8_t> octets) {
  if (octets.size() != 4 && octets.size() != 16) return std::nullopt;
  IpAddress address;
  address.is_v6_ = octets.size() == 16;
  std::ranges::copy(octets, address.octets_.begin());
  return address;
}

std::string IpAddress::str() const {
  std::array<char, INET6_ADDRSTRLEN> buffer{};
  return inet_ntop(is_v6_ ? AF_INET6 : AF_INET, octets_.data(), buffer.data(), buffer.size());
}

std::string IpAddress::reversed() const {
  std::string name;
  for (const unsigned octet : std::views::reverse(octets())) {
    name += is_v6_ ? fmt::format(".{:x}.{:x}", octet % 16, octet / 16) : fmt::format(".{}", octet);
  }
  return name.substr(1);
}

IpAddress IpAddress::unmapped() const {
  static const IpNetwork mapped = networks("::ffff:0:0/96").front();
  return mapped.contains(*this) ? from_octets(octets().last(4)).value_or(*this) : *this;
}

bool IpAddress::is_public() const {
  static const std::vector<IpNetwork> internal = networks(
      "0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24 "
      "192.168.0.0/16 198.18.0.0/15 224.0.0.0/3 ::/96 64:ff9b:1::/48 fc00::/7 fe80::/9 ff00::/8");
  return !is_among(internal, unmapped());
}

bool is_among(std::span<const IpNetwork> networks, const IpAddress& address) {
  return std::ranges::any_of(networks,
                             [&](const IpNetwork& network) { return network.contains(address); });
}

std::optional<IpNetwork> IpNetwork::parse(std::string_view text) {
  const auto halves = text::cut(text, '/');
  const auto address = IpAddress::parse(halves ? halves->first : text);
  if (!address) return std::nullopt;
  const unsigned full_length = address->is_v6() ? 128 : 32;
  const auto length = halves ? text::parse_number<unsigned>(halves->second) : full_length;
  if (!length || *length > full_length) return std::nullopt;
  return IpNetwork{*address, *length};
}

bool IpNetwork::contains(const IpAddress& candidate) const {
  if (candidate.is_v6() != address.is_v6()) return false;
  const auto ours = address.octets();
  const auto theirs = candidate.octets();
  const size_t whole = prefix_length / 8;
  const unsigned rest = prefix_length % 8;
  return std::ranges::equal(ours.first(whole), theirs.first(whole)) &&
         (rest == 0 || (ours[whole] ^ theirs[whole]) >> (8 - rest) == 0);
}

}  // namespace baton::dns
