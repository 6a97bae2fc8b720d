#include "core/smtp/mail_exchangers.hpp"

#include <algorithm>
#include <array>
#include <random>
#include <string_view>
#include <utility>

#include <fmt/format.h>

namespace baton::smtp {
namespace {

constexpr size_t max_hosts = 10;
/// Counted apart, so that many dead IPv6 addresses never crowd IPv4 out.
constexpr size_t max_addresses_per_family = 5;

/// The families take turns, so that one which is unreachable costs a single try per host.
void interleave(const dns::Record& host, bool is_secure,
                const std::vector<const dns::Answer*>& families, std::vector<Exchanger>& output) {
  for (size_t at = 0; at < max_addresses_per_family; ++at) {
    for (const dns::Answer* family : families) {
      if (at < family->records.size())
        output.push_back({host.text, family->records[at].address, is_secure && family->authentic,
                          host.preference});
    }
  }
}

}  // namespace

ExchangerSearch ExchangerSearch::for_domain(const mail::Domain& domain, ExchangerOptions options) {
  if (!domain.is_literal()) return {domain.str(), true, std::move(options)};
  const std::string literal = domain.str().substr(1, domain.str().size() - 2);
  return {literal.starts_with("ipv6:") ? literal.substr(5) : literal, false, std::move(options)};
}

ExchangerSearch ExchangerSearch::for_host(std::string host, ExchangerOptions options) {
  return {std::move(host), false, std::move(options)};
}

std::optional<Exchangers> ExchangerSearch::run(dns::Answers& answers) const {
  if (!by_mx_) {
    // RFC 6761 §6.3: that name is not for the DNS to answer.
    if (const auto address = dns::IpAddress::parse(name_ == "localhost" ? "127.0.0.1" : name_))
      return usable({{name_, *address}}, false);
    return find_addresses({{.text = name_}}, false, answers);
  }
  const dns::Answer* mx = answers.find({name_, dns::Type::mx});
  if (mx == nullptr) return std::nullopt;
  const Hosts hosts = order_hosts(*mx);
  if (!hosts) return std::unexpected{hosts.error()};
  return find_addresses(*hosts, mx->authentic, answers);
}

ExchangerSearch::Hosts ExchangerSearch::order_hosts(const dns::Answer& mx) const {
  const auto failure = [&](int code, const char* status, std::string_view text) {
    return std::unexpected{Reply{code, status, fmt::format("{} {}", name_, text)}};
  };
  if (mx.failed()) return failure(451, "4.4.3", "could not be looked up");
  if (mx.status == dns::Answer::Status::no_such_name)
    return failure(550, "5.1.2", "does not exist");

  std::vector<dns::Record> records = mx.records;
  if (records.empty()) records.push_back({.text = name_});  // the implicit MX
  std::erase_if(records, [](const dns::Record& record) { return record.text.empty(); });
  if (records.empty()) return failure(556, "5.1.10", "accepts no mail (null MX)");  // RFC 7505

  std::ranges::shuffle(records, std::minstd_rand{options_.seed});
  std::ranges::stable_sort(records, {}, &dns::Record::preference);
  // Hosts that are no closer to the mailbox than we are would hand the mail back.
  const auto own = std::ranges::find(records, options_.own_hostname, &dns::Record::text);
  std::vector<dns::Record> hosts;
  for (const dns::Record& record : records) {
    if (own != records.end() && record.preference >= own->preference) break;
    if (hosts.size() < max_hosts) hosts.push_back(record);
  }
  if (hosts.empty()) return failure(554, "5.4.6", "has this server as its best MX");
  return hosts;
}

std::optional<Exchangers> ExchangerSearch::find_addresses(const std::vector<dns::Record>& hosts,
                                                          bool are_secure,
                                                          dns::Answers& answers) const {
  std::vector<Exchanger> found;
  bool waiting = false;
  bool lookup_failed = false;
  for (const dns::Record& host : hosts) {
    std::vector<const dns::Answer*> families;
    if (options_.use_ipv6) families.push_back(answers.find({host.text, dns::Type::aaaa}));
    if (options_.use_ipv4) families.push_back(answers.find({host.text, dns::Type::a}));
    waiting |= std::ranges::count(families, nullptr) > 0;
    if (waiting) continue;
    lookup_failed |= std::ranges::any_of(families, &dns::Answer::failed);
    interleave(host, are_secure, families, found);
  }
  const auto named = hosts.size() > 1 ? own_addresses(answers) : std::vector<dns::IpAddress>{};
  if (waiting || !named) return std::nullopt;

  // RFC 5321 §5.1: under another name, we are still no closer to the mailbox than we are.
  const auto own = std::ranges::find_if(found, [&](const Exchanger& exchanger) {
    return dns::is_among(options_.own_networks, exchanger.address) ||
           std::ranges::count(*named, exchanger.address) > 0;
  });
  if (by_mx_ && own != found.end()) {
    const std::uint16_t preference = own->preference;
    if (preference == hosts.front().preference)
      return std::unexpected{Reply{554, "5.4.6", name_ + " has this server as its best MX"}};
    std::erase_if(found, [&](const Exchanger& other) { return other.preference >= preference; });
  }
  return usable(std::move(found), lookup_failed);
}

std::optional<std::vector<dns::IpAddress>> ExchangerSearch::own_addresses(
    dns::Answers& answers) const {
  std::vector<dns::IpAddress> addresses;
  if (options_.own_networks.empty()) return addresses;
  const dns::Lookup lookup{
      {{options_.own_hostname, dns::Type::a}, {options_.own_hostname, dns::Type::aaaa}}};
  const auto found = lookup.run(answers);
  if (!found) return std::nullopt;
  for (const dns::Answer& answer : *found) {
    for (const dns::Record& record : answer.records) addresses.push_back(record.address);
  }
  return addresses;
}

Exchangers ExchangerSearch::usable(std::vector<Exchanger> found, bool lookup_failed) const {
  std::vector<Exchanger> chosen;
  std::array<size_t, 2> per_family{};
  for (Exchanger& exchanger : found) {
    if (!options_.allow_private && !exchanger.address.is_public()) continue;
    if (++per_family.at(exchanger.address.is_v6() ? 1 : 0) <= max_addresses_per_family) {
      chosen.push_back(std::move(exchanger));
    }
  }
  if (!chosen.empty()) return chosen;

  const auto failure = [&](int code, const char* status, std::string_view text) {
    return std::unexpected{Reply{code, status, fmt::format("the server for {} {}", name_, text)}};
  };
  if (lookup_failed) return failure(451, "4.4.3", "could not be looked up");
  // What the operator can mend by a setting is worth waiting for.
  if (!found.empty()) {
    return failure(451, "4.4.4", "has only private addresses, and allow_private_mx is off");
  }
  if (!by_mx_ || !options_.use_ipv4 || !options_.use_ipv6) {
    return failure(451, "4.4.4", "has no address that we can use");
  }
  return failure(550, "5.4.4", "has no address");
}

}  // namespace baton::smtp
