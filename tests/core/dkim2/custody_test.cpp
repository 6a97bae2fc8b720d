// Times, envelopes, links and authors: draft 01 §8.2, §8.3, §10.3 and §10.4, and what 09 adds.

#include <chrono>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tests/core/dkim2/fixture.hpp"

namespace baton::dkim2 {
namespace {

using namespace std::chrono_literals;
using Custody = Chains;
using Authors = Chains;
using AutoDraft = Chains;

std::string sent_on(std::string_view usual, std::string_view instead,
                    const std::string& first = originated()) {
  return with_signature(first, replaced(second_hop, usual, instead));
}

std::string from(const std::string& author) {
  return originated(replaced(letter, "Ann <ann@origin.example>", author));
}

TEST_F(Custody, EverySignatureLastsFourteenDays) {
  options.delivery.now = today + 14 * 24h;
  const std::string message = sent_on("t=1800000000", "t=1801209600");
  EXPECT_EQ(states(message), "pass pass");
  options.delivery.now += 1s;
  EXPECT_EQ(under01(message), "PERMERROR DKIM2-Signature i=1 signature expired");
  EXPECT_EQ(under09(message), "FAIL: DKIM2-Signature i=1 signature expired");
}

TEST_F(Custody, Draft09AllowsAClockOneDayAhead) {
  EXPECT_EQ(states(signed_with("t=1800000000", "t=1800086400")), "pass pass");
  EXPECT_EQ(states(signed_with("t=1800000000", "t=1800086401")), "pass fail");
  EXPECT_EQ(states(signed_with("t=1800000000", "t=1000000000000")), "pass fail");
}

TEST_F(Custody, MailFromMatchesExactlyButForTheDomainsCase) {
  const std::string message = signed_with("<ann@origin.example>", "<ann@ORIGIN.example>");
  options.delivery.mail_from.emplace(mailbox("ann@origin.EXAMPLE"));
  EXPECT_EQ(states(message), "pass pass");
  for (const std::string sender : {"Ann@origin.example", "ann@sub.origin.example"}) {
    options.delivery.mail_from.emplace(mailbox(sender));
    EXPECT_EQ(under01(message), "PERMERROR: MAIL FROM <" + sender + "> did not match");
  }
  options.delivery.mail_from.emplace(std::nullopt);
  EXPECT_EQ(under09(message), "FAIL: DKIM2-Signature i=1 MAIL FROM <> did not match");
}

TEST_F(Custody, EveryRecipientIsInTheTopSignature) {
  const std::string message = sent_on("rt=", "rt=[<a@dest.example>],[<b@DEST.example>],");
  options.delivery.rcpt_to = {mailbox("a@dest.example"), mailbox("b@dest.example")};
  EXPECT_EQ(states(message), "pass pass");
  for (const std::string third : {"Rob@dest.example", "rob@sub.dest.example", "bob@fwd.example"}) {
    options.delivery.rcpt_to.resize(3);
    options.delivery.rcpt_to[2] = mailbox(third);
    EXPECT_EQ(under01(message), "PERMERROR: RCPT TO <" + third + "> did not match");
  }
}

TEST_F(Custody, TheSenderLiesUnderTheSigningDomainUnlessNull) {
  EXPECT_EQ(states(signed_with("ann@origin", "ann@bounces.origin")), "pass pass");
  EXPECT_EQ(states(signed_with("<ann@origin.example>", "<>")), "pass pass");
  EXPECT_EQ(under01(signed_with("ann@origin", "ann@notorigin")),
            "PERMERROR: MAIL FROM and d= do not match");
  EXPECT_EQ(under09(signed_with("d=origin", "d=mail.origin")),
            "FAIL: DKIM2-Signature i=1 mf= and d= do not match");
}

TEST_F(Custody, EachSenderLiesUnderAnEarlierRecipient) {
  EXPECT_EQ(states(sent_on("srs@fwd", "srs@bounces.fwd")), "pass pass");
  EXPECT_EQ(states(with_signature(signed_with("bob@fwd", "bob@sub.fwd"), second_hop)),
            "permerror fail");
  EXPECT_EQ(under09(sent_on("d=fwd.example; mf=[<srs@fwd", "d=other.example; mf=[<srs@other")),
            "FAIL: DKIM2-Signature i=2 mf= does not match the rt= of i=1");
}

TEST_F(Custody, ANullSenderIsLinkedThroughItsSigner) {
  EXPECT_EQ(states(sent_on("<srs@fwd.example>", "<>", signed_with("bob@fwd", "bob@sub.fwd"))),
            "pass pass");
  EXPECT_EQ(states(sent_on("d=fwd.example; mf=[<srs@fwd.example>]", "d=other.example; mf=[<>]")),
            "permerror fail");
}

TEST_F(Custody, NextDomainHandsOverInDraft09) {
  const std::string open =
      sent_on("mf=[<srs@fwd.example>]; rt=[<rob@dest.example>]", "nd=other.example");
  const std::string third = replaced(second_hop, "i=2", "i=3");
  EXPECT_EQ(
      states(with_signature(open, replaced(replaced(third, "d=fwd", "d=other"), "@fwd", "@other"))),
      "permerror pass");
  EXPECT_EQ(under09(open), "FAIL: DKIM2-Signature i=2 unexpected nd= tag");
  EXPECT_EQ(under09(with_signature(open, third)), "FAIL: DKIM2-Signature i=2 nd= does not match");
  EXPECT_EQ(under09(sent_on("i=2;", "i=2; nd=other.example;")),
            "PERMERROR: DKIM2-Signature i=2 tag=mf was unexpected");
}

TEST_F(Authors, Draft09NeedsOneFromUnderTheSigner) {
  EXPECT_EQ(under09(from("a@sub.origin.example")), "pass");
  EXPECT_EQ(under09(from("a@other.example")),
            "FAIL: DKIM2-Signature i=1 matching From is not authentic");
  EXPECT_EQ(under09(from("a@[192.0.2.1]")), "FAIL: DKIM2-Signature i=1 From uses a domain literal");
  EXPECT_EQ(under09(originated("From: b@origin.example\r\n" + letter)),
            "FAIL: DKIM2-Signature i=1 From has more than one address");
}

TEST_F(Authors, ARewrittenFromMeetsTheHopThatWroteIt) {
  const auto rewritten = [](const char* author) {
    return revised(replaced(originated(), "Ann <ann@origin.example>", author),
                   R"({"h":{"from":[{"d":["Ann <ann@origin.example>"]}]}})");
  };
  EXPECT_EQ(verify(rewritten("bob@fwd.example"), DraftChoice::only09).author_signer,
            domain("fwd.example"));
  EXPECT_EQ(under09(rewritten("boss@origin.example")),
            "FAIL: DKIM2-Signature i=2 matching From is not authentic");
}

TEST_F(Authors, ASubdomainSignsForItsParentUnlessThePolicyForbidsIt) {
  const std::string message =
      signed_with("d=origin.example; mf=[<ann@", "d=mail.origin.example; mf=[<ann@mail.");
  const auto under_policy = [&](const std::vector<std::string>& records) {
    dns.set_txt("_domainkey.origin.example", records);
    return under09(message);
  };
  EXPECT_EQ(under_policy({}), "pass");
  EXPECT_EQ(under_policy({"v=DKIM1; f=other", "f=strict"}), "pass");
  EXPECT_EQ(under_policy({"v=DKIM1; f=a : strict"}),
            "FAIL: DKIM2-Signature i=1 From origin.example forbids subdomain signing");
  EXPECT_EQ(under_policy({"v=DKIM1", "v=DKIM1;"}),
            "PERMERROR: DKIM2-Signature i=1 multiple records for origin.example policy");
  dns.fail("_domainkey.origin.example");
  EXPECT_EQ(under09(message),
            "TEMPERROR: DKIM2-Signature i=1 policy for origin.example unavailable");
}

TEST_F(AutoDraft, AnUnalignedFromPassesAsDraft01AndAuthenticatesNothing) {
  const Result result = verify(from("boss@other.example"), DraftChoice::automatic);
  EXPECT_EQ(result.draft_names(), "01");
  EXPECT_FALSE(result.author_signer);
}

TEST_F(AutoDraft, NoReadingPassesASignatureFromTheFuture) {
  const std::string refusal = "FAIL: DKIM2-Signature i=1 signature is from the future";
  EXPECT_EQ(under_auto(signed_with("t=1800000000", "t=1800086400")), "pass");
  // The last two are valid under draft 01 alone, so draft 09 never gets as far as their time.
  for (const char* time : {"t=1800086401", "t=2115360000", "t=18446744073709551615", "T=2115360000",
                           "t=2115360000; f=exploded"}) {
    EXPECT_EQ(under_auto(signed_with("t=1800000000", time)), refusal) << time;
  }
  EXPECT_EQ(under_auto(with_signature(signed_with("t=1800000000", "t=2115360000"), second_hop)),
            refusal);
  EXPECT_EQ(under_auto(sent_on("t=1800000000", "t=2115360000", from("boss@other.example"))),
            replaced(refusal, "i=1", "i=2"));
}

TEST_F(AutoDraft, AChainThatMixesTheDraftsPasses) {
  const std::string results = "Authentication-Results: a; none\r\n";
  const std::string message =
      revised(results + originated(results + letter, draft01) + "F\r\n", R"({"b":[{"c":[1,2]}]})");
  EXPECT_EQ(states(message), "fail fail");
  EXPECT_EQ(under_auto(message), "pass");
  EXPECT_EQ(verify(message, DraftChoice::automatic).draft_names(), "");
}

TEST_F(AutoDraft, APassThatDraft09WouldRefuseCarriesItsReason) {
  const std::string results = "Authentication-Results: a; none\r\n";
  const std::string older = originated(results + letter, draft01);
  for (const std::string& message :
       {signed_with("s=", "s=q:future-sig:AAAA,"), signed_with("t=", "T="),
        signed_with("i=1;", "i=1; f=exploded;"), from("boss@other.example"), older,
        revised(results + older + "F\r\n", R"({"b":[{"c":[1,2]}]})")}) {
    const Result result = verify(message, DraftChoice::automatic);
    EXPECT_TRUE(result.passed());
    EXPECT_EQ(result.draft09_reason(), under09(message));
  }
}

TEST_F(AutoDraft, NoOtherResultHasADraft09Reason) {
  for (const std::string& message :
       {letter, originated(), originated() + "P.S.\r\n", "Delivered-To: d\r\n" + originated()}) {
    EXPECT_EQ(verify(message, DraftChoice::automatic).draft09_reason(), "");
  }
  EXPECT_EQ(verify(signed_with("t=", "T="), DraftChoice::only01).draft09_reason(), "");
}

TEST_F(AutoDraft, NoUnsafeFallbackLetsAFieldBeAdded) {
  for (const std::string name : {"ARC-Other", "Auto-Submitted", "VBR-Info"}) {
    EXPECT_EQ(under_auto(name + ": x\r\n" + originated()),
              "FAIL: Message-Instance m=1 header hash sha256 mismatch");
  }
}

}  // namespace
}  // namespace baton::dkim2
