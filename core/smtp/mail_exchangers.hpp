// Which servers take mail for a domain, in the order to try them (RFC 5321 §5.1).
#pragma once

#include <cstdint>
#include <expected>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "core/dns/answers.hpp"
#include "core/mail/domain.hpp"
#include "core/smtp/reply.hpp"

namespace baton::smtp {

struct Exchanger {
  std::string host;
  dns::IpAddress address;
  /// DNSSEC vouches for the way to it, so it may have TLSA records (RFC 7672 §2.2).
  bool is_secure = false;
  /// That of its MX record.
  std::uint16_t preference = 0;

  bool operator==(const Exchanger& other) const {
    return host == other.host && address == other.address && is_secure == other.is_secure;
  }
};

/// Never an empty list. The error is the outcome for the mail, temporary or permanent.
using Exchangers = std::expected<std::vector<Exchanger>, Reply>;

struct ExchangerOptions {
  std::string own_hostname;
  bool use_ipv4 = true;
  bool use_ipv6 = true;
  bool allow_private = false;
  std::uint32_t seed = 0;  ///< orders hosts of equal preference
  /// Where we take mail on the port of MX hosts. If there are any, the addresses of `own_hostname`
  /// count too, since behind NAT those are on no interface of ours.
  std::vector<dns::IpNetwork> own_networks;
};

/// A check in the sense of core/dns/answers.hpp.
class ExchangerSearch {
 public:
  static ExchangerSearch for_domain(const mail::Domain& domain, ExchangerOptions options);
  /// With no MX look-up.
  static ExchangerSearch for_host(std::string host, ExchangerOptions options);

  [[nodiscard]] std::optional<Exchangers> run(dns::Answers& answers) const;

 private:
  using Hosts = std::expected<std::vector<dns::Record>, Reply>;

  ExchangerSearch(std::string name, bool by_mx, ExchangerOptions options)
      : name_{std::move(name)}, by_mx_{by_mx}, options_{std::move(options)} {}

  [[nodiscard]] Hosts order_hosts(const dns::Answer& mx) const;
  [[nodiscard]] std::optional<Exchangers> find_addresses(const std::vector<dns::Record>& hosts,
                                                         bool are_secure,
                                                         dns::Answers& answers) const;
  /// Nothing while an answer is missing.
  [[nodiscard]] std::optional<std::vector<dns::IpAddress>> own_addresses(
      dns::Answers& answers) const;
  [[nodiscard]] Exchangers usable(std::vector<Exchanger> found, bool lookup_failed) const;

  std::string name_;
  bool by_mx_;
  ExchangerOptions options_;
};

}  // namespace baton::smtp
