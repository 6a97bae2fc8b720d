#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace baton::dns {

class IpAddress {
 public:
  /// 0.0.0.0
  IpAddress() = default;

  static std::optional<IpAddress> parse(std::string_view text);
  /// From 4 or 16 octets in network order.
  static std::optional<IpAddress> from_octets(std::span<const std::uint8_t> octets);

  [[nodiscard]] bool is_v6() const { return is_v6_; }
  [[nodiscard]] std::span<const std::uint8_t> octets() const {
    return std::span{octets_}.first(is_v6_ ? 16 : 4);
  }
  [[nodiscard]] std::string str() const;
  /// Octets, or for IPv6 hexadecimal digits, last first and parted by dots (RFC 3596 §2.5).
  [[nodiscard]] std::string reversed() const;
  /// The name of its PTR record.
  [[nodiscard]] std::string reverse_name() const {
    return reversed() + (is_v6_ ? ".ip6.arpa" : ".in-addr.arpa");
  }
  /// An IPv4-mapped address (RFC 4291 §2.5.5.2) as the IPv4 address that it is.
  [[nodiscard]] IpAddress unmapped() const;
  /// False for loopback, private, link-local, multicast and other addresses that no public mail
  /// server can have (RFC 6890).
  [[nodiscard]] bool is_public() const;

  auto operator<=>(const IpAddress&) const = default;

 private:
  std::array<std::uint8_t, 16> octets_{};
  bool is_v6_ = false;
};

struct IpNetwork {
  IpAddress address;
  unsigned prefix_length = 0;

  /// `address/length`, or one address.
  static std::optional<IpNetwork> parse(std::string_view text);

  [[nodiscard]] bool contains(const IpAddress& candidate) const;
};

bool is_among(std::span<const IpNetwork> networks, const IpAddress& address);

}  // namespace baton::dns
