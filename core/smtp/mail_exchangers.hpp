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

  bool operator==(const Exchanger&) const = default;
};

/// Never an empty list. The error is the outcome for the mail, temporary or permanent.
using Exchangers = std::expected<std::vector<Exchanger>, Reply>;

struct ExchangerOptions {
  std::string own_hostname;
  bool use_ipv4 = true;
  bool use_ipv6 = true;
  bool allow_private = false;
  std::uint32_t seed = 0;  ///< orders hosts of equal preference
};

/// A check in the sense of core/dns/answers.hpp.
class ExchangerSearch {
 public:
  static ExchangerSearch for_domain(const mail::Domain& domain, ExchangerOptions options);
  /// With no MX look-up.
  static ExchangerSearch for_host(std::string host, ExchangerOptions options);

  [[nodiscard]] std::optional<Exchangers> run(dns::Answers& answers) const;

 private:
  using Hosts = std::expected<std::vector<std::string>, Reply>;

  ExchangerSearch(std::string name, bool by_mx, ExchangerOptions options)
      : name_{std::move(name)}, by_mx_{by_mx}, options_{std::move(options)} {}

  [[nodiscard]] Hosts order_hosts(const dns::Answer& mx) const;
  [[nodiscard]] std::optional<Exchangers> find_addresses(const std::vector<std::string>& hosts,
                                                         bool are_secure,
                                                         dns::Answers& answers) const;
  [[nodiscard]] Exchangers usable(std::vector<Exchanger> found, bool lookup_failed) const;

  std::string name_;
  bool by_mx_;
  ExchangerOptions options_;
};

}  // namespace baton::smtp
