#include "core/smtp/mail_exchangers.hpp"

#include <cstdint>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include <fmt/format.h>
#include <gtest/gtest.h>

#include "tests/support/fake_dns.hpp"
#include "tests/support/samples.hpp"

namespace baton::smtp {
namespace {

const std::string hosts = "a. A 192.0.2.1\nb. A 192.0.2.2\nsix. AAAA 2001:db8::1\n";

/// The addresses in order, or the status that ends the search.
std::string search(test::FakeDns dns, ExchangerOptions options = {}) {
  auto check = ExchangerSearch::for_domain(test::domain("d"), std::move(options));
  const Exchangers found = dns.complete(check);
  if (!found) return found.error().status;
  std::vector<std::string> addresses;
  for (const Exchanger& server : *found) addresses.push_back(server.address.str());
  return fmt::format("{}", fmt::join(addresses, " "));
}

std::string search(const std::string& zone, ExchangerOptions options = {}) {
  return search(test::FakeDns{hosts + zone}, std::move(options));
}

TEST(Exchangers, TheLowestPreferenceAlwaysComesFirstAndEqualOnesShare) {
  std::set<std::string> orders;
  for (std::uint32_t seed = 1; seed < 4'000'000'000; seed += 99'999'989) {
    orders.insert(search("d. MX 10 a.\nd. MX 10 b.\nd. MX 1 six.", {.seed = seed}));
  }
  EXPECT_EQ(orders, (std::set<std::string>{"2001:db8::1 192.0.2.1 192.0.2.2",
                                           "2001:db8::1 192.0.2.2 192.0.2.1"}));
}

TEST(Exchangers, ManyIpv6AddressesLeaveRoomForIpv4) {
  std::string zone = "d. MX 1 six.\nd. MX 2 a.\n";
  for (int n = 2; n < 40; ++n) zone += fmt::format("six. AAAA 2001:db8::{}\n", n);
  EXPECT_TRUE(search(zone).ends_with("2001:db8::5 192.0.2.1"));
  EXPECT_EQ(search(zone, {.use_ipv6 = false}), "192.0.2.1");
}

TEST(Exchangers, EachDeadEndHasItsStatus) {
  EXPECT_EQ(search(""), "5.1.2");
  EXPECT_EQ(search("d. MX 0 .\nd. A 192.0.2.9"), "5.1.10");
  EXPECT_EQ(search("d. MX 1 nowhere."), "5.4.4");
  EXPECT_EQ(search("d. A 10.0.0.1"), "4.4.4");
  EXPECT_EQ(search("d. MX 1 a.\nd. MX 2 b.", {.own_hostname = "a"}), "5.4.6");
  EXPECT_EQ(search("d. MX 1 a.\nd. MX 2 b.", {.own_hostname = "b"}), "192.0.2.1");
}

TEST(Exchangers, WeKnowOurselvesByAnAddressOfOursOrOfOurName) {
  const std::string zone = "d. MX 1 a.\nd. MX 2 b.\nd. MX 3 six.\nus. A 192.0.2.2\n";
  const auto at = [](const char* network) { return std::vector{*dns::IpNetwork::parse(network)}; };
  EXPECT_EQ(search(zone, {.own_hostname = "x", .own_networks = at("192.0.2.2")}), "192.0.2.1");
  EXPECT_EQ(search(zone, {.own_hostname = "us", .own_networks = at("10.0.0.1")}), "192.0.2.1");
  EXPECT_EQ(search(zone, {.own_hostname = "x", .own_networks = at("192.0.2.1")}), "5.4.6");
  EXPECT_EQ(search(zone, {.own_hostname = "us"}), "192.0.2.1 192.0.2.2 2001:db8::1");
}

TEST(Exchangers, AFailedLookUpIsTemporary) {
  test::FakeDns dns{"d. MX 1 a."};
  dns.fail("a", dns::Type::a);
  EXPECT_EQ(search(dns), "4.4.3");
}

TEST(Exchangers, AnALabelHostIsLikeAnyOther) {
  EXPECT_EQ(search("d. MX 1 xn--bcher-kva.example.\nxn--bcher-kva.example. A 192.0.2.7"),
            "192.0.2.7");
}

}  // namespace
}  // namespace baton::smtp
