// Inputs that are dear for their size unless a parser takes care. Nothing here reads a clock: an
// input either meets a limit, or is far too large for work that grows with the square.

#include <cstdint>
#include <cstring>
#include <functional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "core/arc/chain.hpp"
#include "core/dns/response.hpp"
#include "core/mail/encoded_word.hpp"
#include "core/mail/footer.hpp"
#include "core/mail/mime.hpp"
#include "core/mail/tokens.hpp"
#include "core/milter/client.hpp"
#include "core/smtp/client.hpp"
#include "core/spf/check.hpp"
#include "tests/support/fake_dns.hpp"
#include "tests/support/samples.hpp"

namespace baton::cost {
namespace {

using namespace std::string_literals;
using test::repeated;

TEST(Cost, AValueIsDecodedFromEightCharsets) {
  std::string words;
  for (const int part : {1, 2, 3, 4, 9, 10, 13, 14})
    words += fmt::format("=?iso-8859-{}?q?=FC?= ", part);
  EXPECT_EQ(mail::decode_words(words + "=?iso-8859-15?q?=FC?= =?ISO-8859-1?q?=FC?="),
            repeated("ü", 8) + "\xfc" + "ü");
}

TEST(Cost, AFieldHasALimitOnItsTokens) {
  EXPECT_TRUE(mail::tokenize(repeated("; (comment)", mail::max_tokens), ";"));
  EXPECT_FALSE(mail::tokenize(repeated(";", mail::max_tokens + 1), ";"));
}

/// Eight more octets that bring libstdc++'s hash of `text`, which is MurmurHash64A, to zero.
std::string with_hash_zero(std::string text) {
  constexpr std::uint64_t factor = 0xc6a4a7935bd1e995;
  constexpr std::uint64_t inverse = 0x5f7a0ea7e59b19bd;
  static_assert(factor * inverse == 1);
  const auto mix = [](std::uint64_t word) { return word ^ (word >> 47); };
  std::uint64_t word = 0;
  std::uint64_t state = 0xc70f6907 ^ ((text.size() + sizeof word) * factor);
  for (size_t at = 0; at < text.size(); at += sizeof word) {
    std::memcpy(&word, &text[at], sizeof word);
    state = (state ^ (mix(word * factor) * factor)) * factor;
  }
  word = mix(state * inverse) * inverse;
  return text.append(reinterpret_cast<const char*>(&word), sizeof word);
}

TEST(Cost, ABodyMayListTheBoundariesThatAFooterWouldGet) {
  constexpr size_t listed = 1'000'000;
  std::string body;
  for (size_t number = 0; number < listed; ++number) body += fmt::format("=_baton_{:016x}", number);
  body = with_hash_zero(std::move(body));
  if (std::hash<std::string_view>{}(body) != 0) GTEST_SKIP() << "this library has another hash";
  const mail::Message message{{mail::Field::from_raw("Content-Type: text/html")}, body};
  mail::Revision revision{message};
  mail::add_footer(revision, "Bye", mail::any_field);
  EXPECT_EQ(mail::ContentType::of(revision.header()).parameter("boundary"),
            fmt::format("=_baton_{:016x}", listed));
}

spf::State spf_state(const std::string& terms) {
  test::FakeDns zone{"a.example. A 192.0.2.1"};
  zone.set_txt("a.example", {"v=spf1 " + terms});
  const spf::Check check{dns::IpAddress::parse("192.0.2.1").value(), "h",
                         test::mailbox("-@a.example")};
  return zone.complete(check).state;
}

TEST(Cost, AnSpfRecordHasALimitOnItsSize) {
  EXPECT_EQ(spf_state(repeated(" ", 8184) + "a"), spf::State::pass);
  EXPECT_EQ(spf_state(repeated(" ", 8185) + "a"), spf::State::permerror);
}

TEST(Cost, AnSpfTermHasALimitOnItsMacros) {
  EXPECT_EQ(spf_state("a:" + repeated("%{l1-}", 64) + "a.example"), spf::State::pass);
  EXPECT_EQ(spf_state("a:" + repeated("%{l1-}", 65) + "a.example"), spf::State::permerror);
}

/// A record that holds a row of pointers, and a PTR record with one of its names behind them.
dns::Answer answer_behind(size_t pointers, bool in_owner) {
  const auto octets = [](size_t n) {
    return std::string{static_cast<char>(n >> 8), static_cast<char>(n)};
  };
  const std::string direct = "\xc0\x0c";
  std::string bytes = "\0\0\x81\x80\0\1\0\2\0\0\0\0\1a\7example\0\0\x0c\0\1"s;
  bytes += direct + "\0\x63\0\1\0\0\0\1"s + octets(2 * pointers);
  std::string name = direct;
  for (size_t made = 0; made < pointers; ++made) {
    bytes += name;
    name = octets(0xc000 + bytes.size() - 2);
  }
  bytes += (in_owner ? name : direct) + "\0\x0c\0\1\0\0\0\1\0\2"s + (in_owner ? direct : name);
  return dns::parse_response({"a.example", dns::Type::ptr},
                             {reinterpret_cast<const std::uint8_t*>(bytes.data()), bytes.size()});
}

TEST(Cost, ADnsNameHasALimitOnItsPointers) {
  for (const bool in_owner : {true, false}) {
    EXPECT_EQ(answer_behind(127, in_owner).records.at(0).text, "a.example");
    EXPECT_TRUE(answer_behind(300, in_owner).failed());
  }
}

TEST(Cost, AZoneHasALimitOnItsNames) {
  EXPECT_TRUE(dns::Zone::parse(repeated("a.", 127) + " A 192.0.2.1"));
  EXPECT_EQ(dns::Zone::parse(repeated("a.", 128) + " A 192.0.2.1").error(),
            "1: the name is longer than the DNS allows");
}

TEST(Cost, AFilterMaySendManyPacketsAtOnce) {
  milter::Client client{{}};
  std::string_view input;
  client.next(input);
  const std::string packets =
      repeated("\0\0\0\1p"s, 5'000'000) + "\0\0\0\x0dO\0\0\0\x06\0\0\0\x33\0\0\x03\x7f\0\0\0\1d"s;
  client.next(input = packets);
  client.next(input);
  EXPECT_EQ(client.verdict().kind, milter::Verdict::Kind::discard);
}

TEST(Cost, AServerMayRefuseManyRecipients) {
  constexpr size_t count = 400'000;
  smtp::ClientProtocol client{{"mx.example"}};
  std::string_view input = "220 a\r\n250-a\r\n250 PIPELINING\r\n";
  client.next(input);
  client.begin({.envelope = {{}, std::vector(count, test::mailbox("a@b"))}});
  const std::string replies = "250 a\r\n" + repeated("550 a\r\n", count) + "554 a\r\n";
  EXPECT_EQ(client.next(input = replies), smtp::ClientProtocol::Action::ready);
  EXPECT_EQ(client.outcomes().back().code, 550);
}

std::string arc_flaw(size_t first_size, size_t later_size) {
  std::string bytes;
  for (size_t instance = 1; instance <= arc::max_sets; ++instance) {
    bytes += fmt::format(
        "ARC-Seal: i={0}\r\nARC-Message-Signature: i={0}\r\n"
        "ARC-Authentication-Results: i={0}; {1}\r\n",
        instance, std::string(instance == 1 ? first_size : later_size, 'a'));
  }
  return arc::Chain::find(test::parsed(bytes).header).flaw;
}

TEST(Cost, ArcSealsHaveALimitOnWhatTheyCover) {
  EXPECT_EQ(arc_flaw(3072, 3072), "");
  EXPECT_EQ(arc_flaw(100'000, 1), "the seals cover over 4194304 octets");
}

}  // namespace
}  // namespace baton::cost
