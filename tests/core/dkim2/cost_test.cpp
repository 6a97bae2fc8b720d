// No small chain is dear. Nothing here is timed: a test asserts the refusal or the result, and
// work that grew with the square of its input would not finish.

#include <array>
#include <bit>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include <fmt/format.h>

#include "core/dkim2/change_report.hpp"
#include "core/dkim2/diff.hpp"
#include "core/dkim2/line_cursor.hpp"
#include "core/dkim2/returned.hpp"
#include "core/dkim2/rewind.hpp"
#include "core/text/base64.hpp"
#include "tests/core/dkim2/fixture.hpp"
#include "tests/support/property.hpp"

namespace baton::dkim2 {
namespace {

using Costs = Chains;
using testing::StartsWith;

const std::string beyond_limit = "PERMERROR: local limit exceeded: ";

/// A hop from fwd.example to itself, so that any number of them link up.
std::string inner_hop(unsigned number, unsigned instance) {
  return replaced(replaced(second_hop, "i=2; m=1", fmt::format("i={}; m={}", number, instance)),
                  "dest.", "fwd.");
}

std::string with_recipe(const std::string& message, unsigned number, std::string_view recipe) {
  return with_instance(message,
                       fmt::format("m={}; h={{h}}; r={};", number, text::to_base64(recipe)));
}

/// Instances that all hash `fields`, under a top one that brings them back with `recipe`.
std::string restoring(const std::string& fields, const std::string& recipe, unsigned instances) {
  const std::string first = originated(fields + letter);
  const std::string lowest{parsed(first).header[1].raw};
  std::string message = replaced(first, fields, "");
  for (unsigned number = 2; number < instances; ++number) {
    message.insert(0, replaced(lowest, "m=1", fmt::format("m={}", number)) + "\r\n");
  }
  return with_signature(with_recipe(message, instances, recipe), inner_hop(2, instances));
}

std::string restoring_empty(const std::string& name, size_t count, unsigned instances) {
  return restoring(
      repeated(name + ":\r\n", count),
      R"({"h":{")" + name + R"(":[{"d":[)" + repeated(R"("",)", count - 1) + R"(""]}]}})",
      instances);
}

TEST_F(Costs, ARecipeThatMultipliesALongNameIsRefusedWithoutALookUp) {
  const std::string refusal = "PERMERROR: Message-Instance m=30 JSON is unacceptably complex";
  for (const size_t size : {400U, 1600U, 2000U}) {
    const std::string message = restoring_empty(std::string(size, 'k'), size, 30);
    EXPECT_EQ(under_auto(message), refusal);
    EXPECT_EQ(rewind(parsed(message), 1, DraftChoice::automatic).error(), refusal);
  }
  EXPECT_TRUE(dns.asked.empty());
  EXPECT_EQ(states(restoring_empty(std::string(900, 'k'), 10, 50)), "pass pass");
  EXPECT_EQ(states(restoring_empty("disposition-notification-options", 1000, 2)), "pass pass");
}

TEST_F(Costs, ManyRestoredFieldsCannotBeHashedByManyInstances) {
  const std::string message = restoring_empty("k", 15'000, 50);
  EXPECT_THAT(under_auto(message),
              testing::AllOf(StartsWith(beyond_limit), testing::EndsWith("header fields")));
  EXPECT_THAT(rewind(parsed(message), 1, DraftChoice::automatic).error(), StartsWith(beyond_limit));
  EXPECT_LT(describe_changes(parsed(message), verify(message, DraftChoice::only09).chain).size(),
            10U);
  EXPECT_EQ(states(restoring_empty("k", 15'000, 3)), "pass pass");
}

TEST_F(Costs, NorCanManyRestoredOctets) {
  const std::string name(20'000, 'k');
  EXPECT_THAT(under_auto(restoring_empty(name, 15, 50)), testing::EndsWith("octets of header"));
  EXPECT_EQ(states(restoring_empty(name, 1, 50)), "pass pass");
}

TEST_F(Costs, ARecipeRestoresNoMoreFieldsThanAHeaderMayHave) {
  EXPECT_EQ(under_auto(revised(
                originated(), R"({"h":{"k":[{"d":[)" + repeated(R"("",)", 150'000) + R"(""]}]}})")),
            "PERMERROR: Message-Instance m=2 JSON is unacceptably complex");
}

TEST_F(Costs, AReturnedMessageHasTheSameLimits) {
  const std::string message = restoring_empty("k", 15'000, 50);
  ReturnCheck check{{.returned = parsed(message),
                     .addressed_to = {mailbox("ann@origin.example")},
                     .is_ours = [](const mail::Domain& d) { return d == domain("origin.example"); },
                     .now = today},
                    dkim::parse_key_record};
  EXPECT_THAT(dns.complete(check).reason, StartsWith(beyond_limit));
}

TEST_F(Costs, FiftyHopsOfTagsAndFootersOnALargeMessagePassEveryReading) {
  constexpr size_t lines = 2'000'000;
  const std::string first =
      originated(repeated("Comments: " + std::string(60, 'c') + "\r\n", 2000) + letter +
                 repeated("\r\n", lines - 3) + "End\r\n");
  std::string message = first;
  std::string subject = "Lunch";
  for (unsigned hop = 2; hop <= 50; ++hop) {
    const std::string recipe = fmt::format(
        R"({{"h":{{"subject":[{{"d":["{}"]}}]}},"b":[{{"c":[1,{}]}}]}})", subject, lines + hop - 2);
    subject.insert(0, "[x] ");
    message = replaced(message, "Subject: ", "Subject: [x] ") + "Footer\r\n";
    message = with_signature(with_recipe(message, hop, recipe), inner_hop(hop, hop));
  }
  const Result result = verify(message, DraftChoice::automatic);
  EXPECT_EQ(result.draft_names(), "01,09");
  const mail::Message parts = parsed(message);
  const auto rewound = rewind(parts, 1, DraftChoice::automatic);
  EXPECT_TRUE(mail::serialize(rewound.value().header, rewound->body) == first);
  using enum DiffLine::Kind;
  EXPECT_EQ(describe_changes(parts, result.chain).at(2),
            (Difference{{removed, "Subject: Lunch"},
                        {added, "Subject: [x] Lunch"},
                        {note, "body"},
                        {note, "1999998 unchanged lines"},
                        {same, ""},
                        {same, "End"},
                        {added, "Footer"}}));
}

TEST_F(Costs, ManySignaturesOverLargeFieldsAreRefusedWithoutALookUp) {
  const auto chain_of = [](const std::string& sets) {
    std::string message = signed_with("i=1;", "i=1; z=" + std::string(500'000, 'z') + ';');
    for (unsigned hop = 2; hop <= 50; ++hop) {
      message = with_signature(message, replaced(inner_hop(hop, 1), "e1:ed25519-sha256:{e}", sets));
    }
    return message;
  };
  EXPECT_EQ(under_auto(chain_of(repeated("e1:ed25519-sha256:AAAA,", 7) + "e1:ed25519-sha256:AAAA")),
            beyond_limit + "the signatures cover over 134217728 octets");
  EXPECT_TRUE(dns.asked.empty());
  EXPECT_EQ(under_auto(chain_of("e1:ed25519-sha256:{e},r1:rsa-sha256:{r}")), "pass");
}

TEST_F(Costs, AKeyIsDecodedOnceHoweverManySetsAndReadingsNameIt) {
  std::string message = originated();
  for (unsigned hop = 2; hop <= 50; ++hop) {
    message = with_signature(message, replaced(inner_hop(hop, 1), "s=", "s=r1:rsa-sha256:AAAA|"));
  }
  static int decoded = 0;
  decoded = 0;
  const mail::Message parts = parsed(message);
  Verifier verifier{parts, options, [](const std::string& record) {
                      ++decoded;
                      return dkim::parse_key_record(record);
                    }};
  EXPECT_TRUE(dns.complete(verifier).passed());
  EXPECT_EQ(decoded, 2);
}

TEST_F(Costs, AFromThatComesBackMeetsTheHopThatBroughtItBack) {
  const std::string second = "From: eve@fwd.example\r\n";
  std::string message = revised(second + originated(), R"({"h":{"from":[{"c":[1,1]}]}})");
  message = with_recipe(replaced(message, second, ""), 3,
                        R"({"h":{"from":[{"c":[1,1]},{"d":["eve@fwd.example"]}]}})");
  message = with_signature(
      message, replaced(replaced(inner_hop(3, 3), "d=fwd", "d=dest"), "srs@fwd", "srs@dest"));
  dns.set_txt("e1._domainkey.dest.example",
              {dkim::format_key_record(key(crypto::KeyType::ed25519).public_key())});
  const Result result = verify(message, DraftChoice::only09);
  ASSERT_EQ(result.faults.size(), 2U);
  EXPECT_EQ(result.reason(), "FAIL: DKIM2-Signature i=2 From has more than one address");
  EXPECT_EQ(result.describe(result.faults[1]),
            "FAIL: DKIM2-Signature i=3 matching From is not authentic");
}

TEST(DiffCosts, ALongLineIsReadOnceHoweverManyAreComparedWithIt) {
  // The scan stays at the long line while it passes over the short ones.
  constexpr size_t count = 500'000;
  const std::string long_line(size_t{16} << 20, 'l');
  Lines older(count, "short");
  older.insert(older.end(), {long_line, long_line, "older"});
  Lines newer(count + 3, "other");
  newer[0] = newer[1] = long_line;
  newer.insert(newer.end(), {"short", "newer"});
  EXPECT_TRUE(diff(older, newer) ==
              (Steps{Literals(count, "short"), Copy{1, 2}, Literals{"older"}}));
}

/// Lines that all have the same std::hash in libstdc++. It multiplies each word by an odd number,
/// which carries a flipped top bit through unchanged, so flips in two words cancel.
std::vector<std::string> colliding_lines(unsigned pairs) {
  constexpr std::uint64_t inverse = 0x5f7a0ea7e59b19bd;  // of its multiplier
  const auto word_mixed_to = [](std::uint64_t mixed) {
    const std::uint64_t shifted = mixed * inverse;
    const auto octets = std::bit_cast<std::array<char, 8>>((shifted ^ (shifted >> 47)) * inverse);
    return std::string{octets.begin(), octets.end()};
  };
  const std::array words{word_mixed_to(1), word_mixed_to(1 | (std::uint64_t{1} << 63))};
  std::vector<std::string> lines(size_t{1} << pairs);
  for (size_t at = 0; at < lines.size(); ++at) {
    for (unsigned bit = 0; bit < pairs; ++bit) lines[at] += repeated(words.at((at >> bit) & 1), 2);
  }
  return lines;
}

TEST(DiffCosts, LinesWhoseHashesCollideAreStillMatched) {
  const auto lines = colliding_lines(18);
  const std::hash<std::string_view> hash;
  if (hash(lines.front()) != hash(lines.back())) GTEST_SKIP() << "this library has another hash";
  const Lines older{lines.begin(), lines.end()};
  Lines newer = older;
  newer.insert(newer.begin(), "banner");
  newer.emplace_back("footer");
  EXPECT_TRUE(diff(older, newer) == (Steps{Copy{2, lines.size() + 1}}));
}

TEST(LineCursors, CountAsTakingOneLineAtATimeDoes) {
  holds([] {
    const std::string body =
        text_of({"\r\n", "a", "a\r\n", std::string(127, 'b'), repeated("\n", 128)});
    const size_t count = mail::count_lines(body);
    const size_t last = *rc::gen::inRange<size_t>(0, count + 2);
    std::string_view rest = body;
    for (size_t line = 0; line < last; ++line) mail::take_line(rest);
    const mail::Pieces pieces{body};
    mail::Pieces passed;
    RC_ASSERT(LineCursor{pieces}.advance(last, &passed) == (last <= count));
    RC_ASSERT(mail::total_size(passed) == body.size() - rest.size());
  });
}

}  // namespace
}  // namespace baton::dkim2
