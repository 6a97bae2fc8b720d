// Hashes and recipes: draft 01 §4, §5 and §10.7.

#include <expected>
#include <map>
#include <string>
#include <string_view>

#include <fmt/format.h>

#include "core/dkim/canonical.hpp"
#include "core/dkim2/header_hash.hpp"
#include "core/dkim2/rewind.hpp"
#include "core/text/ascii.hpp"
#include "tests/core/dkim2/fixture.hpp"

namespace baton::dkim2 {
namespace {

using crypto::Hash;
using Hashes = Chains;
using Recipes = Chains;

TEST_F(Hashes, TheHeaderIsCanonicalisedThenSortedByNameAndFromTheBottom) {
  const std::string bytes =
      "SUBJect \t: A \t b\r\n\t c \r\nContent-Type: t\r\nKeywords: top\r\nMessage-ID:\r\n "
      "<m>\r\nContent:\r\nkeywords: bottom\r\n";
  EXPECT_EQ(header_hash(Hash::sha256, parsed(bytes).header, draft01.is_hashed),
            crypto::digest(Hash::sha256,
                           "content:\r\ncontent-type:t\r\nkeywords:bottom\r\nkeywords:"
                           "top\r\nmessage-id:<m>\r\nsubject:A b c\r\n"));
}

TEST_F(Hashes, EachDraftLeavesOutItsOwnList) {
  const auto expect = [&](std::string_view names, std::string_view outcome) {
    for (const std::string_view name : text::words(names)) {
      EXPECT_EQ(states(fmt::format("{}: x\r\n{}", name, originated())), outcome) << name;
    }
  };
  expect(
      "Received return-path X-Any x-any DKIM-Signature ARC-Seal ARC-Message-Signature "
      "ARC-Authentication-Results",
      "pass pass");
  expect(
      "Authentication-Results Delivered-To Received-SPF Apparently-To DL-Expansion-History "
      "Original-Recipient SIO-Label-History X400-Received X400-Trace",
      "fail pass");
  expect("ARC-Other", "pass fail");
  expect("Auto-Submitted VBR-Info Xx Bcc Subject", "fail fail");
}

TEST_F(Hashes, TheBodyLosesOnlyItsLastEmptyLines) {
  for (const auto& [body, hashed] :
       std::map<std::string, std::string>{{"", "\r\n"},
                                          {"\r\n\r\n", "\r\n"},
                                          {"a", "a\r\n"},
                                          {"a \r\n \r\n\r\n", "a \r\n \r\n"}}) {
    EXPECT_EQ(dkim::simple_body_hash(Hash::sha256, {body}), crypto::digest(Hash::sha256, hashed));
  }
}

TEST_F(Hashes, AttachmentsAreCoveredAsEncoded) {
  const std::string message = originated(
      "From: ann@origin.example\r\nContent-Type: multipart/mixed; "
      "boundary=b\r\n\r\n--b\r\nContent-Transfer-Encoding: base64\r\n\r\nSGVsbG8h\r\n--b--\r\n");
  EXPECT_EQ(states(message), "pass pass");
  EXPECT_EQ(under01(replaced(message, "SGVsbG8h", "SGVs\r\nbG8h")),
            "FAIL: Message Instance m=1 body hash sha256 mismatch");
}

TEST_F(Hashes, Draft09AddsSha512AndGroups) {
  const auto hashed = [](const std::string& sets) {
    return with_signature(with_instance(letter, "m=1; h=" + sets));
  };
  EXPECT_EQ(states(hashed("{H}")), "permerror pass");
  EXPECT_EQ(states(hashed("{h},{H}")), "pass pass");
  EXPECT_EQ(under09(hashed("{h},sha512:AAAA:AAAA")),
            "FAIL: Message-Instance m=1 header hash sha512 mismatch");
  EXPECT_EQ(under09(hashed("sha512:AAAA:AAAA|{h}")), "pass");
  EXPECT_EQ(under09(hashed("{h}|{H}") + "x"),
            "FAIL: Message-Instance m=1 no group of hashes passed");
  EXPECT_EQ(states(hashed("{h},{h}")), "pass permerror");
  EXPECT_EQ(states(hashed("{h},sha256:AAAA:AAAA")), "fail permerror");
}

TEST_F(Recipes, BodyStepsCopyLinesFromTheTopAndInsertLiterals) {
  const std::string changed = replaced(originated(), "At noon?", "Ad\r\nAt five?") + "Footer\r\n";
  EXPECT_EQ(states(revised(changed, R"({"b":[{"d":["At noon?"]},{"c":[3,3]}]})")), "pass pass");
  EXPECT_EQ(under01(revised(changed, R"({"b":[{"c":[2,3]}]})")),
            "FAIL: Message Instance m=1 body hash sha256 mismatch");
}

TEST_F(Recipes, HeaderStepsCountFromTheBottom) {
  const std::string changed = replaced(originated("K: 3\r\nK: 2\r\nK:\r\n" + letter),
                                       "K: 2\r\nK:\r\n", "K: new\r\nL: l\r\nK: 2\r\n");
  EXPECT_EQ(states(revised(changed, R"({"h":{"k":[{"d":[""]},{"c":[1,1]},{"c":[3,3]}],"l":[]}})")),
            "pass pass");
  EXPECT_EQ(states(revised(changed, R"({"h":{"k":[{"c":[1,1]},{"c":[3,3]},{"d":[""]}],"l":[]}})")),
            "fail fail");
}

TEST_F(Recipes, ADozenNamesPresentAndAbsentAreRebuiltExactly) {
  std::string removed;
  std::string added;
  std::string steps;
  for (const char letter_of_name : std::string_view{"abcdef"}) {
    removed += fmt::format("Old-{0}: {0}\r\n", letter_of_name);
    added += fmt::format("New-{0}: {0}\r\n", letter_of_name);
    steps += fmt::format(R"("old-{0}":[{{"d":["{0}"]}}],"new-{0}":[],)", letter_of_name);
  }
  EXPECT_EQ(states(revised(replaced(originated(removed + letter), removed, added),
                           R"({"h":{)" + steps + R"("never":[]}})")),
            "pass pass");
}

TEST_F(Recipes, AChangeThatIsNotRecordedFailsTheEarlierInstance) {
  const std::string changed = replaced(originated(), "Lunch", "Dinner");
  EXPECT_EQ(under01(revised(changed, R"({"h":{"to":[{"c":[1,1]}]}})")),
            "FAIL: Message Instance m=1 header hash sha256 mismatch");
  EXPECT_EQ(states(with_signature(with_instance(changed, "m=2; h={h};"),
                                  replaced(second_hop, "m=1", "m=2"))),
            "fail fail");
  EXPECT_EQ(states(with_signature(changed, second_hop)), "fail fail");
}

TEST_F(Recipes, UnknownMembersAreIgnored) {
  EXPECT_EQ(states(revised(originated(), R"({"later":{"a":[1]},"b":[{"c":[1,2]}]})")), "pass pass");
}

TEST_F(Recipes, WhatBreaksTheSchemaIsAPermerror) {
  for (const char* recipe : {"[]",
                             "{",
                             "{}",
                             R"({"h":{}})",
                             R"({"b":{}})",
                             R"({"b":[{}]})",
                             R"({"b":[{"c":[0,1]}]})",
                             R"({"b":[{"c":[2,1]}]})",
                             R"({"b":[{"c":[1]}]})",
                             R"({"b":[{"c":[1,3]}]})",
                             R"({"b":[{"c":[1,1.5]}]})",
                             R"({"b":[{"c":[2,2]},{"c":[1,1]}]})",
                             R"({"b":[{"c":[1,1]},{"c":[1,2]}]})",
                             R"({"h":{"to":[{"c":[1,1]},{"c":[1,1]}]}})",
                             R"({"h":{"to":[{"c":[1,2]}]}})",
                             R"({"b":[{"d":[]}]})",
                             R"({"b":[{"d":["a\rb"]}]})",
                             R"({"b":[{"d":["a\nb"]}]})",
                             R"({"h":{"to":[{"d":["a\r\n b"]}]}})",
                             R"({"b":[{"c":[1,2],"d":["a"]}]})",
                             R"({"h":{"k":[],"K":[]}})",
                             R"({"b":[],"b":[{"c":[1,2]}]})",
                             R"({"b":[{"d":["\udc00"]}]})",
                             R"({"b":[{"d":["\ud800"]}]})"}) {
    EXPECT_EQ(states(revised(originated(), recipe)), "permerror permerror") << recipe;
  }
}

TEST_F(Recipes, Draft09QuotesAnInvalidStep) {
  const std::string backwards = revised(originated(), R"({"b":[{"c":[2, 1]}]})");
  EXPECT_EQ(under09(backwards),
            R"(PERMERROR: Message-Instance m=2 recipe b[0] is invalid ({"c":[2,1]}))");
  EXPECT_EQ(under01(backwards), "PERMERROR Message-Instance m=2 syntax error");
  EXPECT_EQ(under09(revised(originated(), R"({"h":{"to":[{"c":[1,2]}]}})")),
            R"(PERMERROR: Message-Instance m=2 recipe h.to[0] is invalid ({"c":[1,2]}))");
  // A bounce that we rebuild must not pass on what the step held.
  EXPECT_EQ(find_reason(under09(backwards)),
            "PERMERROR: Message-Instance m=2 recipe (withheld) is invalid");
}

TEST_F(Recipes, RawLiteralsAreCanonicalBase64OfOneLine) {
  const auto restoring_line = [](const std::string& line, const std::string& written) {
    return revised(replaced(originated(letter + line + "\r\nEnd\r\n"), line + "\r\nEnd", "End"),
                   R"({"b":[{"c":[1,2]},{"u":[")" + written + R"("]},{"c":[3,3]}]})");
  };
  EXPECT_EQ(under09(restoring_line("", "")), "pass");
  for (const char* written : {"/A", "/B==", "/A ==", "Cg==", "DQ=="}) {
    EXPECT_EQ(states(restoring_line("\xfc", written)), "permerror permerror") << written;
  }
}

TEST_F(Recipes, TheDraftsDifferOnNamesAndRawLiterals) {
  EXPECT_EQ(states(revised("K: k\r\n" + originated(), R"({"h":{"K":[]}})")), "pass permerror");
  EXPECT_EQ(states(revised(originated(), R"({"h":{"received":[]}})")), "pass permerror");
  const std::string latin1 = replaced(originated(letter + "\xfc\r\n"), "\xfc", "u");
  EXPECT_EQ(states(revised(latin1, R"({"b":[{"c":[1,2]},{"u":["/A=="]}]})")), "permerror pass");
}

TEST_F(Recipes, OneOnTheFirstInstanceIsReadButNotApplied) {
  const auto first = [](const char* recipe) {
    return with_signature(with_instance(letter, std::string{"m=1; h={h}; r="} + recipe));
  };
  EXPECT_EQ(states(first(R"([{"b":null}])")), "pass pass");
  EXPECT_EQ(states(first("[nonsense]")), "permerror permerror");
}

TEST_F(Recipes, NullOnesPassOnlyFromATrustedReviser) {
  const std::string body = revised(originated() + "More\r\n", R"({"b":null})");
  const std::string header = revised("K: k\r\n" + originated(), R"({"h":null})");
  const std::string cut =
      revised(replaced(originated(), "Or at one?\r\n", ""), R"({"b":{"z":true}})");
  options.trusted_revisers = {domain("origin.example")};
  for (const auto& message : {body, header, cut}) EXPECT_EQ(states(message), "permerror permerror");
  EXPECT_EQ(under09(body), "PERMERROR: Message-Instance m=2 has a null recipe");
  options.trusted_revisers = {domain("fwd.example")};
  EXPECT_EQ(states(body), "pass pass");
  EXPECT_EQ(states(header), "pass permerror");
  EXPECT_EQ(states(cut), "pass permerror");
  EXPECT_FALSE(verify(header, DraftChoice::automatic).author_signer);
  EXPECT_EQ(states(revised("K: k\r\n" + originated(), R"({"b":null})")), "fail fail");
}

TEST_F(Recipes, CostlyOnesAreRefused) {
  const std::string too_complex = "PERMERROR: Message-Instance m=2 JSON is unacceptably complex";
  EXPECT_EQ(under09(revised(originated(),
                            R"({"b":[],"x":)" + repeated("[", 20) + repeated("]", 20) + "}")),
            too_complex);
  EXPECT_EQ(
      under09(revised(originated(), R"({"b":[{"d":[")" + std::string(600'000, 'a') + R"("]}]})")),
      too_complex);
  EXPECT_EQ(under09(revised(originated(), R"({"h":{")" + std::string(9000, 'k') + R"(":[{"d":[)" +
                                              repeated(R"("",)", 9000) + R"(""]}]}})")),
            too_complex);
}

TEST_F(Recipes, AllVersionsTogetherHaveASizeLimit) {
  const std::string bytes = letter + std::string(size_t{11} << 20, 'a');
  const mail::Message message = parsed(bytes);
  History history{message};
  std::expected<Version, Fault> version = history.received();
  for (unsigned number = 50; number > 1 && version; --number) {
    version =
        history.undo({.number = number, .recipe = Recipe{.body = Steps{Copy{1, 3}}}}, *version);
  }
  EXPECT_EQ(version.error().problem, Problem::over_limit);
}

TEST_F(Recipes, RewindingGivesBackTheEarlierBytes) {
  const std::string first = originated();
  const std::string second = revised(replaced(first, "Lunch", "[x] Lunch") + "Footer\r\n",
                                     R"({"h":{"subject":[{"d":["Lunch"]}]},"b":[{"c":[1,2]}]})");
  const mail::Message message = parsed(second);
  const auto rewound = rewind(message, 1, DraftChoice::automatic);
  EXPECT_EQ(mail::serialize(rewound.value().header, rewound->body), first);
}

}  // namespace
}  // namespace baton::dkim2
