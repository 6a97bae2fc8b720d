#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

#include <gmock/gmock.h>

#include "core/dns/response.hpp"
#include "core/dns/zone.hpp"

namespace baton::dns {
namespace {

using namespace std::string_literals;
using namespace std::chrono_literals;
using testing::StartsWith;

/// An answer to a question about "a.b", whose name is at offset 12.
Answer response(Type type, int code, const std::vector<std::string>& answers,
                const std::string& authority = "") {
  std::string message = "\0\0\x81"s + static_cast<char>(code) + "\0\1\0"s +
                        static_cast<char>(answers.size()) + '\0' +
                        static_cast<char>(!authority.empty()) + "\0\0\1a\1b\0\0\x10\0\1"s;
  for (const std::string& record : answers) message += record;
  message += authority;
  return parse_response({"a.b", type},
                        {reinterpret_cast<const std::uint8_t*>(message.data()), message.size()});
}

std::string record(int type, int ttl, const std::string& data,
                   const std::string& owner = "\xc0\x0c") {
  return owner + '\0' + static_cast<char>(type) + "\0\1\0\0\0"s + static_cast<char>(ttl) + '\0' +
         static_cast<char>(data.size()) + data;
}

TEST(Response, TheStringsOfATxtRecordAreJoinedWithNothingBetween) {
  const Answer answer = response(Type::txt, 0, {record(16, 60, "\2p=\3key")});
  EXPECT_EQ(answer.records.at(0).text, "p=key");
  EXPECT_EQ(answer.ttl, 60s);
}

TEST(Response, AnAliasIsFollowedAndItsTtlCounts) {
  const Answer answer =
      response(Type::txt, 0, {record(5, 5, "\1c\0"s), record(16, 60, "\1x", "\1c\0"s)});
  EXPECT_EQ(answer.records.at(0).text, "x");
  EXPECT_EQ(answer.ttl, 5s);
}

TEST(Response, ARecordForAnotherNameIsIgnored) {
  EXPECT_TRUE(response(Type::txt, 0, {record(16, 60, "\1x", "\1c\0"s)}).records.empty());
}

TEST(Response, AbsenceIsKeptForTheTimeThatTheSoaGives) {
  const Answer answer = response(Type::txt, 3, {}, record(6, 90, std::string(21, '\0') + '\x1e'));
  EXPECT_EQ(answer.status, Answer::Status::no_such_name);
  EXPECT_EQ(answer.ttl, 30s);
  EXPECT_EQ(response(Type::txt, 3, {}).ttl, 0s);
}

TEST(Response, AServerFailureOrAMalformedRecordIsNeverAbsence) {
  EXPECT_TRUE(response(Type::txt, 2, {}).failed());
  EXPECT_TRUE(response(Type::txt, 0, {record(16, 60, "\7short")}).failed());
  EXPECT_TRUE(response(Type::a, 0, {record(1, 60, "12345")}).failed());
  EXPECT_TRUE(response(Type::mx, 0, {record(15, 60, "\0\1\xc0\x23"s)}).failed());
}

TEST(ZoneFile, ReadsMasterFileForms) {
  const Zone zone = Zone::parse(R"(; a comment
K.x.example. 300 IN TXT ( "a;b" ; joined
    "\"c\100" )
alias.example. CNAME k.x.example.
x.example. IN MX 10 mx.x.example.)")
                        .value();
  EXPECT_EQ(zone.lookup({"alias.example", Type::txt}).records.at(0).text, "a;b\"cd");
  EXPECT_EQ(zone.lookup({"x.example", Type::mx}).records.at(0).preference, 10);
  EXPECT_EQ(zone.lookup({"example", Type::a}).status, Answer::Status::ok);
  EXPECT_EQ(zone.lookup({"y.example", Type::a}).status, Answer::Status::no_such_name);
}

TEST(ZoneFile, AMistakeIsNamedByLine) {
  EXPECT_EQ(Zone::parse("\na. TXT \"open").error(), "2: a quoted string is never closed");
  EXPECT_THAT(Zone::parse("a. A ::1").error(), StartsWith("1: expected a value like"));
  EXPECT_THAT(Zone::parse("@ TXT x").error(), StartsWith("1: \"@\" is not supported"));
}

TEST(ZoneFile, AnAliasLoopEnds) {
  EXPECT_TRUE(Zone::parse("a. CNAME b.\nb. CNAME a.")->lookup({"a", Type::a}).failed());
}

TEST(IpAddress, NoSpellingMakesAnInternalAddressPublic) {
  for (const char* text : {"127.0.0.1", "0.0.0.0", "10.1.2.3", "172.31.0.1", "169.254.1.1", "::1",
                           "::", "::ffff:127.0.0.1", "fd00::1", "fe80::1"}) {
    EXPECT_FALSE(IpAddress::parse(text)->is_public()) << text;
  }
  for (const char* text : {"192.0.2.1", "172.32.0.1", "2001:db8::1"}) {
    EXPECT_TRUE(IpAddress::parse(text)->is_public()) << text;
  }
}

}  // namespace
}  // namespace baton::dns
