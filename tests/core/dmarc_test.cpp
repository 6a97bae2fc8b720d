#include <optional>
#include <string>
#include <vector>

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "core/dmarc/check.hpp"
#include "tests/support/fake_dns.hpp"
#include "tests/support/samples.hpp"

namespace baton::dmarc {
namespace {

using Method = Identifier::Method;

class Dmarc : public testing::Test {
 protected:
  void publish(const std::string& domain, const std::string& tags) {
    dns.set_txt("_dmarc." + domain, {"v=DMARC1; " + tags});
  }

  /// The state and the policy.
  std::string judge(const std::string& author, const std::string& signer = "",
                    Method method = Method::dkim1, bool is_certain = true) {
    const std::string bytes = "From: a@" + author + "\r\n";
    struct {
      Check check;
      std::vector<Identifier> identifiers;
      std::optional<Result> run(dns::Answers& answers) const {
        return check.run(answers, identifiers);
      }
    } whole{{test::parsed(bytes).header, true}};
    if (!signer.empty()) whole.identifiers.push_back({method, test::domain(signer), is_certain});
    const Result result = dns.complete(whole);
    return fmt::format("{} {}", name(result.state), result.policy ? name(*result.policy) : "?");
  }

  test::FakeDns dns{"mail.org.test. A 192.0.2.1"};
};

TEST_F(Dmarc, WithoutARecordItDoesNotApply) {
  EXPECT_EQ(judge("org.test"), "none none");
  dns.set_txt("_dmarc.org.test", {"v=DMARC1; p=reject", "v=DMARC1; p=none"});
  EXPECT_EQ(judge("org.test"), "none none");
}

TEST_F(Dmarc, SubdomainsThatExistAndThoseThatDoNotHaveTheirOwnPolicies) {
  publish("org.test", "p=none; sp=quarantine; np=reject");
  EXPECT_EQ(judge("org.test"), "fail none");
  EXPECT_EQ(judge("mail.org.test"), "fail quarantine");
  EXPECT_EQ(judge("absent.org.test"), "fail reject");
  publish("mail.org.test", "p=none");
  EXPECT_EQ(judge("mail.org.test"), "fail none");
  EXPECT_EQ(judge("a.mail.org.test"), "fail reject");
}

TEST_F(Dmarc, RelaxedAlignmentIsWithinOneOrganisation) {
  publish("org.test", "p=reject; aspf=s");
  EXPECT_EQ(judge("a.org.test", "b.org.test"), "pass reject");
  EXPECT_EQ(judge("a.org.test", "org.test", Method::dkim2), "pass reject");
  EXPECT_EQ(judge("a.org.test", "org.test", Method::spf), "fail reject");
  EXPECT_EQ(judge("org.test", "notorg.test"), "fail reject");
  publish("b.org.test", "p=none; psd=n");
  EXPECT_EQ(judge("a.org.test", "b.org.test"), "fail reject");
}

TEST_F(Dmarc, APublicSuffixGivesAPolicyButJoinsNobody) {
  publish("test", "p=reject; psd=y");
  EXPECT_EQ(judge("a.org.test", "other.test"), "fail reject");
  EXPECT_EQ(judge("a.org.test", "b.org.test"), "pass reject");
  publish("org.test", "p=none");
  EXPECT_EQ(judge("a.org.test"), "fail none");
}

TEST_F(Dmarc, ALongNameCostsEightQuestionsAskedAtOnce) {
  judge("a.b.c.d.e.f.g.h.i.j.mail.org.test");
  EXPECT_EQ(dns.asked.size(), 8U);
  EXPECT_EQ(dns.asked.at(1), "_dmarc.g.h.i.j.mail.org.test");
  EXPECT_EQ(dns.rounds, 1);
}

TEST_F(Dmarc, ABadPolicyMeansNoneWhereReportsAreWanted) {
  publish("org.test", "p=reject; sp=what");
  EXPECT_EQ(judge("org.test"), "none none");
  publish("org.test", "p=what; rua=mailto:a@org.test");
  EXPECT_EQ(judge("org.test"), "fail none");
  publish("org.test", "P = Reject;; junk");
  EXPECT_EQ(judge("org.test"), "fail reject");
}

TEST_F(Dmarc, OnlyAFailedLookUpThatMattersIsTemporary) {
  publish("org.test", "p=reject");
  EXPECT_EQ(judge("org.test", "org.test", Method::spf, false), "temperror reject");
  EXPECT_EQ(judge("org.test", "other.test", Method::spf, false), "fail reject");
  dns.fail("_dmarc.org.test");
  EXPECT_EQ(judge("mail.org.test"), "temperror ?");
}

}  // namespace
}  // namespace baton::dmarc
