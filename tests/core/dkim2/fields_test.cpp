// The syntax of the two fields: draft 01 §2.14, §6, §7 and §10.2.

#include <string>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include "tests/core/dkim2/fixture.hpp"

namespace baton::dkim2 {
namespace {

using Fields = Chains;
const std::string refused = "permerror permerror";

std::string instance_with(const std::string& tags) {
  return with_signature(with_instance(letter, tags));
}

TEST_F(Fields, AMessageWithoutThemIsNone) {
  EXPECT_EQ(states(letter), "none none");
  EXPECT_EQ(under09(letter), "NONE: No DKIM2 header fields found");
}

TEST_F(Fields, OrderUnknownTagsAndTheLastSemicolonAreFree) {
  EXPECT_EQ(states(signed_with("{e};", "{e}")), "pass pass");
  EXPECT_EQ(states(signed_with("i=1; m=1;", "zz=any thing; m = 1; i=1;")), "pass pass");
  EXPECT_EQ(states(instance_with("h={h}; x_1=y; m=1")), "pass pass");
}

TEST_F(Fields, AnUnknownTagIsStillSigned) {
  EXPECT_EQ(states(replaced(signed_with("i=1;", "i=1; zz=a;"), "zz=a", "zz=b")), "fail fail");
}

TEST_F(Fields, TagNamesHaveNoCaseInDraft01Only) {
  EXPECT_EQ(states(signed_with("s=e1", "S=e1")), "pass permerror");
  EXPECT_EQ(states(instance_with("M=1; H={h};")), "pass permerror");
  EXPECT_EQ(states(signed_with("i=1;", "i=1; I=1;")), "permerror pass");
}

TEST_F(Fields, ValuesHaveCaseAndFieldNamesHaveNone) {
  EXPECT_EQ(states(signed_with("ed25519-sha256", "ED25519-SHA256")), refused);
  EXPECT_EQ(
      states(replaced(replaced(originated(), "DKIM2-Sig", "dkim2-SIG"), "Message-I", "MESSAGE-i")),
      "pass pass");
}

TEST_F(Fields, NoTagMayRepeat) {
  EXPECT_EQ(under01(signed_with("i=1;", "i=1; t=1800000000;")),
            "PERMERROR DKIM2-Signature i=1 syntax error");
  EXPECT_EQ(under01(instance_with("m=1; h={h}; h={h};")),
            "PERMERROR Message-Instance m=1 syntax error");
  EXPECT_EQ(states(signed_with("i=1;", "i=1; z=1; z=1;")), refused);
}

TEST_F(Fields, EachRequiredTagIsMissedByName) {
  for (const std::string tag : {"i", "m", "t", "d", "mf", "rt", "s"}) {
    const std::string message =
        with_signature(with_instance(letter), replaced(' ' + first_hop, ' ' + tag + '=', " x="));
    EXPECT_EQ(under01(message), "PERMERROR DKIM2-Signature i=1 tag=" + tag + " missing");
    EXPECT_EQ(under09(message), "PERMERROR: DKIM2-Signature i=1 tag=" + tag + " missing");
  }
  EXPECT_EQ(under01(instance_with("m=1;")), "PERMERROR Message-Instance m=1 tag=h missing");
  EXPECT_EQ(under01(instance_with("h={h};")), "PERMERROR Message-Instance m=1 tag=m missing");
}

TEST_F(Fields, MalformedValuesAreRefused) {
  for (const auto& [usual, instead] :
       std::vector<std::pair<const char*, const char*>>{{"i=1", "i=0"},
                                                        {"i=1", "i=4294967297"},
                                                        {"m=1", "m=one"},
                                                        {"t=1800000000", "t=-1"},
                                                        {"t=1800000000", "t=99999999999999999999"},
                                                        {"d=origin.example", "d=origin..example"},
                                                        {"[<ann@origin.example>]", "!"},
                                                        {"[<bob@fwd.example>]", "[<>]"},
                                                        {"i=1;", "i=1;;"},
                                                        {"e1:", ""},
                                                        {"e1:", "e 1:"},
                                                        {"i=1;", "i=1; f=a b;"},
                                                        {"{e}", "{e},"}}) {
    EXPECT_EQ(states(signed_with(usual, instead)), refused) << instead;
  }
  EXPECT_EQ(states(instance_with("m=1; h=sha256:AAAA;")), refused);
}

TEST_F(Fields, NumbersHaveNoGapsOrRepeats) {
  EXPECT_EQ(under01(signed_with("i=1", "i=2")), "PERMERROR DKIM2-Signature i=1 missing");
  EXPECT_EQ(under01(instance_with("m=2; h={h};")), "PERMERROR Message-Instance m=1 missing");
  EXPECT_EQ(under01(signed_with("m=1", "m=2")), "PERMERROR Message-Instance m=2 missing");
  EXPECT_EQ(under09(with_signature(originated())), "PERMERROR: DKIM2-Signature i=1 is duplicated");
  EXPECT_EQ(under09(with_instance(originated())), "PERMERROR: Message-Instance m=1 is duplicated");
}

TEST_F(Fields, EveryInstanceIsSigned) {
  EXPECT_EQ(under01(with_instance(originated(), "m=2; h={h};")),
            "PERMERROR Message-Instance m=2 is not signed");
  EXPECT_EQ(under09(with_instance(letter)), "PERMERROR: Message-Instance m=1 is not signed");
}

TEST_F(Fields, NumbersAndNotPlacesGiveTheOrder) {
  const std::string first = originated();
  const std::string both = with_signature(first, second_hop);
  const std::string top = both.substr(0, both.size() - first.size());
  EXPECT_EQ(states(replaced(first, "From:", top + "From:")), "pass pass");
}

TEST_F(Fields, Base64IsPaddedAndMayBeFolded) {
  EXPECT_EQ(states(signed_with("[<ann@origin.example>]", "PD4")), refused);
  EXPECT_EQ(states(signed_with("[<ann@origin.example>]", "PD5=")), "pass permerror");
  std::string folded = originated();
  for (const char* before : {"ed25519-sha256:", "h=sha256:"})
    folded.insert(folded.find(before) + 20, "\r\n\t");
  EXPECT_EQ(states(folded), "pass pass");
  EXPECT_EQ(states(signed_with(":{e}", ": {e}")), "pass permerror");
}

TEST_F(Fields, PathsHaveBracketsAndNoParameters) {
  for (const char* sender : {"[ann@origin.example]", "[<ann@origin.example> SIZE=1]"}) {
    EXPECT_EQ(under_auto(signed_with("[<ann@origin.example>]", sender)),
              "PERMERROR: DKIM2-Signature i=1 syntax error");
  }
  for (const char* recipient : {"[bob@fwd.example]", "[<bob@fwd.example> NOTIFY=NEVER]"}) {
    EXPECT_EQ(states(signed_with("[<bob@fwd.example>]", recipient)), refused);
  }
}

TEST_F(Fields, Draft09WantsALabels) {
  options.delivery.rcpt_to = {mailbox("b@xn--bcher-kva.example")};
  EXPECT_EQ(states(signed_with("<bob@fwd.example>", "<b@bücher.example>")), "pass permerror");
}

TEST_F(Fields, ANonceIsAtMost64AsciiCharacters) {
  EXPECT_EQ(states(signed_with("i=1;", "i=1; n=" + std::string(64, 'n') + ';')), "pass pass");
  EXPECT_EQ(states(signed_with("i=1;", "i=1; n=;")), "pass pass");
  for (const std::string& nonce : {std::string(65, 'n'), std::string{"ü"}, std::string{"a;b"}}) {
    EXPECT_EQ(states(signed_with("i=1;", "i=1; n=" + nonce + ';')), refused);
  }
}

TEST_F(Fields, FlagsAreReadAndUnknownOnesIgnored) {
  const Result result =
      verify(signed_with("i=1;", "i=1; f= donotmodify ,\r\n donotexplode,feedback,new;"),
             DraftChoice::automatic);
  EXPECT_EQ(result.draft_names(), "01,09");
  EXPECT_THAT(result.chain.signatures[0].flags,
              testing::ElementsAre("donotmodify", "donotexplode", "feedback", "new"));
}

TEST_F(Fields, Draft09ForbidsExplodedOnTheFirstHop) {
  const std::string message = signed_with("i=1;", "i=1; f=exploded;");
  EXPECT_EQ(under01(message), "pass");
  EXPECT_EQ(under09(message), "PERMERROR: DKIM2-Signature i=1 has an exploded flag");
}

TEST_F(Fields, BeyondALimitIsAPermerrorWithoutAnyLookUp) {
  const std::string hop = "DKIM2-Signature: i=1\r\n";
  for (const std::string& message :
       {repeated(hop, 51) + with_instance(letter),
        repeated("Message-Instance: m=1\r\n", 51) + letter,
        signed_with("i=1;", "i=1; z=" + std::string(1 << 20, 'z') + ';'),
        signed_with("s=", "s=" + repeated("a:b:AAAA,", 8)),
        signed_with("rt=", "rt=" + repeated("[<a@b>],", 1024))}) {
    EXPECT_THAT(under_auto(message), testing::StartsWith("PERMERROR: local limit exceeded"));
  }
  EXPECT_TRUE(dns.asked.empty());
}

TEST_F(Fields, FiftyHopsPassButNotWithOverAHundredKeys) {
  std::string few_keys = originated();
  std::string many_keys = few_keys;
  for (int hop = 2; hop <= 50; ++hop) {
    const std::string tags =
        replaced(replaced(second_hop, "i=2", fmt::format("i={}", hop)), "dest.", "fwd.");
    few_keys = with_signature(few_keys, tags);
    many_keys = with_signature(
        many_keys,
        replaced(
            tags, "s=",
            fmt::format("s=a{0}:rsa-sha256:AAAA,b{0}:rsa-sha256:AAAA,c{0}:rsa-sha256:AAAA,", hop)));
  }
  EXPECT_EQ(under_auto(many_keys), "PERMERROR: local limit exceeded: more than 100 DNS look-ups");
  EXPECT_TRUE(dns.asked.empty());
  EXPECT_EQ(under_auto(few_keys), "pass");
  EXPECT_EQ(dns.rounds, 1);
}

}  // namespace
}  // namespace baton::dkim2
