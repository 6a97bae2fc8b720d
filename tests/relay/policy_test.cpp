// The table of docs/security.md, row by row.

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <gmock/gmock.h>

#include "core/dkim/key_record.hpp"
#include "tests/support/site.hpp"

namespace baton::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::Not;

const std::string ann = "ann@origin.example";
const std::string bob = "bob@fwd.example";
const std::string ceo = "ceo@fwd.example";
const std::string carol = "carol@fwd.example";
const std::string dev = "dev@fwd.example";
const std::string hidden = "hidden@dest.example";

/// The code of the refusal, or what the first copy that leaves has of ours.
std::string lent(Site& site, const Handled& handled) {
  if (!handled.refusal.empty()) return handled.refusal.substr(0, 9);
  if (handled.leaving.empty()) return "no copy";
  const Mail& copy = handled.leaving.front();
  std::vector<std::string> parts;
  if (copy.field("From").contains(" via ")) parts.emplace_back("From");
  for (const std::string& signer : site.signers_of(copy)) {
    if (site.settings->is_ours(domain(signer))) parts.push_back("signature of " + signer);
  }
  if (!copy.sender.empty() && site.settings->is_ours(mailbox(copy.sender).domain))
    parts.push_back("path in " + mailbox(copy.sender).domain.str());
  return parts.empty() ? "nothing" : fmt::format("{}", fmt::join(parts, ", "));
}

const std::string all_of_fwd = "signature of fwd.example, path in fwd.example";
const std::string refused = "550 5.7.1";

struct Row {
  std::string_view when;
  Options options;
  /// The DMARC record of origin.example, fwd.example and corp.example; empty for none.
  std::string policy;
  std::function<Handled(Site&)> send;
  std::string gets;
};

void expect_rows(const std::vector<Row>& rows) {
  for (const Row& row : rows) {
    Site site{row.options};
    for (const char* name : {"origin.example", "fwd.example", "corp.example"}) {
      site.publish_spf(name);
      if (!row.policy.empty()) site.publish_dmarc(name, row.policy);
    }
    for (const char* name : {"trusted.example", "other.example"}) {
      site.dns.set_txt(fmt::format("r1._domainkey.{}", name),
                       {dkim::format_key_record(key(crypto::KeyType::rsa).public_key())});
    }
    EXPECT_EQ(lent(site, row.send(site)), row.gets) << row.when;
  }
}

auto arrives(const Mail& mail) {
  return [=](Site& site) { return site.receive(mail); };
}

auto passes_spf(const Mail& mail) {
  return [=](Site& site) { return site.receive(mail, Site::known_client); };
}

auto is_submitted(const Mail& mail, const std::string& login = "") {
  return [=](Site& site) { return site.submit(mail, login); };
}

/// It goes to our own server, which sends it on with that envelope, and perhaps another From.
auto comes_back(const Mail& mail, const std::string& sender, const std::string& recipient,
                const std::string& new_from = "") {
  return [=](Site& site) {
    std::string bytes = site.receive(mail).staying.at(0).bytes;
    if (!new_from.empty())
      bytes = replaced(bytes, "From: " + mail.field("From"), "From: " + new_from);
    return site.submit({sender, recipient, bytes});
  };
}

/// Ann's letter is forwarded, and `answer` makes what is sent to its return path.
auto is_answered(bool is_proven, const std::function<Mail(const Mail&)>& answer,
                 const Mail& mail = {ann, bob, letter_from(ann)}) {
  return [=](Site& site) {
    const Handled first = is_proven ? site.receive(mail, Site::known_client) : site.receive(mail);
    return site.receive(answer(first.leaving.at(0)));
  };
}

Mail bounce_of(const Mail& copy) {
  return {"", copy.sender, report_on(copy.bytes)};
}

auto reply(const std::string& bytes, const std::string& sender = "") {
  return [=](const Mail& copy) { return Mail{sender, copy.sender, bytes}; };
}

Mail signed_by_author(const std::string& author, const std::string& recipient) {
  return with_dkim2({author, recipient, letter_from(author)}, mailbox(author).domain.str());
}

Mail revised(const std::string& author, const std::string& reviser, const std::string& recipient) {
  return revised_by(signed_by_author(author, "eve@" + reviser), reviser, recipient);
}

const Options allows_own{.domain = "allow_own_from = true"};
const Options trusts_reviser{.more = "[dkim2]\ntrusted_revisers = 'trusted.example'"};
const Options trusts_sealer{.forward = "rewrite_from = 'when-needed'",
                            .more = "[arc]\ntrusted_sealers = 'trusted.example'"};
const Options corp_path{.forward = "return_domain = 'bounces.corp.example'"};
const Options when_needed{.forward = "rewrite_from = 'when-needed'"};
const Options always{.forward = "rewrite_from = 'always'"};

// clang-format off
TEST(WeLend, ASignatureOrReturnPathThatAlignsWithFromOnlyToAnEntitledOrProvenAuthor) {
  const Mail forged{ann, bob, letter_from(ceo)};
  const Mail to_own_server{ann, carol, letter_from(ceo)};
  const Mail of_corp{ann, bob, letter_from("ceo@corp.example")};
  expect_rows({
    {"our sender submits it", {}, "p=reject", is_submitted({ceo, hidden, letter_from(ceo)}), all_of_fwd},
    {"a user writes as themselves", {}, "", is_submitted({carol, hidden, letter_from("Doe, C <" + carol + '>')}, "carol"), all_of_fwd},
    {"a user writes as another", {}, "", is_submitted({carol, hidden, letter_from(ceo)}, "carol"), refused},
    {"a user puts another first", {}, "", is_submitted({carol, hidden, letter_from(ceo + " <" + carol + '>')}, "carol"), refused},
    {"DKIM1 proves it", {}, "p=reject", arrives({ann, bob, with_dkim1(letter_from(ceo), "fwd.example")}), all_of_fwd},
    {"DKIM2 proves it", {}, "p=reject", arrives(signed_by_author(ceo, bob)), all_of_fwd},
    {"a trusted domain revised it", trusts_reviser, "p=reject", arrives(revised(ceo, "trusted.example", bob)), all_of_fwd},
    {"a stranger revised it", {}, "p=reject", arrives(revised(ceo, "other.example", bob)), "nothing"},
    {"nothing proves it", {}, "", arrives(forged), refused},
    {"the same, with allow_own_from", allows_own, "", arrives(forged), "nothing"},
    {"and the sender is ours too", allows_own, "", arrives({ceo, bob, forged.bytes}), refused},
    {"and the sender is null, so that our name would pass SPF", allows_own, "", arrives({"", bob, forged.bytes}), refused},
    {"and another return domain is set", {allows_own.domain, "return_domain = 'elsewhere.test'"}, "", arrives({ceo, bob, forged.bytes}), "path in elsewhere.test"},
    {"it is malformed", {}, "", arrives({ann, bob, letter_from("Boss <ceo@fwd(x).example> x")}), refused},
    {"it stands before the true author", {}, "", arrives({ann, bob, letter_from(ceo + " <" + ann + '>')}), "nothing"},
    {"the same, and holding all back would break a chain", {}, "p=reject", arrives(with_dkim2({ann, bob, letter_from(ceo + " <" + ann + '>')}, "origin.example")), "From, " + all_of_fwd},
    {"the same, in a post", {}, "", arrives({ann, dev, letter_from(ceo + " <" + ann + '>')}), "From, " + all_of_fwd},
    {"its domain is an encoded word", {}, "", arrives({ann, bob, letter_from("ceo@=?utf-8?q?fwd.example?=")}), refused},
    {"our name is only in a comment", {}, "", arrives({ann, bob, letter_from("Doe, Ann (for fwd.example) <" + ann + '>')}), all_of_fwd},
    {"the return domain aligns", corp_path, "p=quarantine", arrives(of_corp), "path in fwd.example"},
    {"the same, and DMARC is not checked", {{}, corp_path.forward, {}, "[dmarc]\nverify = false"}, "p=none", arrives({ann, bob, letter_from("ceo@sales.corp.example")}), "path in fwd.example"},
    {"an automatic reply claims it", {}, "", is_answered(true, reply(replaced(absence_note(), hidden, ceo), hidden)), refused},
    {"our server redirects the forgery", {}, "", comes_back(to_own_server, ann, hidden), "nothing"},
    {"the same, as its own user", {}, "", comes_back(to_own_server, carol, hidden), refused},
    {"our server completes a bare name", {}, "", comes_back({ann, carol, letter_from("ceo")}, ann, hidden, ceo), "nothing"},
    {"our server redirects what was proven", {}, "", comes_back({ann, carol, with_dkim1(letter_from(ceo), "fwd.example")}, ann, hidden), all_of_fwd},
    {"our list manager puts its address there", {}, "p=none", comes_back({ann, carol, letter_from(ann)}, carol, hidden, carol), all_of_fwd},
    {"a user sends it on as their own", {}, "p=quarantine", [](Site& site) { return site.submit({carol, hidden, replaced(site.receive({ann, carol, letter_from(ann)}).staying.at(0).bytes, "From: " + ann, "From: " + carol)}, "carol"); }, all_of_fwd},
    {"our list manager does, for a forgery", {}, "p=quarantine", comes_back({ann, carol, letter_from(ann)}, carol, hidden, carol), refused},
  });
}

TEST(WeLend, OurAddressInFromOnlyToAnAuthorWhoDidNotFailTheirOwnPolicy) {
  const Mail mail{ann, bob, letter_from(ann)};
  const std::string with_from = "From, " + all_of_fwd;
  expect_rows({
    {"SPF alone proves it", when_needed, "p=reject", passes_spf(mail), with_from},
    {"the same, with a comma in the name", when_needed, "p=reject", passes_spf({ann, bob, letter_from("Doe, Ann <" + ann + '>')}), with_from},
    {"there is no policy", always, "", arrives(mail), with_from},
    {"it fails quarantine", when_needed, "p=quarantine", arrives(mail), all_of_fwd},
    {"it fails a policy of none", always, "p=none", arrives(mail), all_of_fwd},
    {"it fails reject, which is not enforced", {{}, always.forward, {}, "[dmarc]\nenforce = false"}, "p=reject", arrives(mail), all_of_fwd},
    {"unsigned mail is to be rewritten", {.more = "[dkim2]\nunsigned = 'rewrite-from'"}, "p=quarantine", arrives(mail), all_of_fwd},
    {"it is posted to an open list", {}, "p=quarantine", arrives({ann, "open@fwd.example", mail.bytes}), all_of_fwd},
    {"a stranger revised it", always, "p=reject", arrives(revised(ann, "other.example", bob)), all_of_fwd},
  });
}

TEST(WeLend, APostToAClosedListOnlyToAnAuthorWhoIsNotDisprovenOrRevised) {
  const Mail post{ann, dev, letter_from(ann)};
  expect_rows({
    {"the author signed it", {}, "p=none", arrives(signed_by_author(ann, dev)), all_of_fwd},
    {"the same, with a sloppy From", {}, "p=none", arrives(with_dkim2({ann, dev, letter_from("Ann <Sales> <" + ann + '>')}, "origin.example")), all_of_fwd},
    {"their domain publishes no policy", {}, "", arrives(post), all_of_fwd},
    {"it fails DMARC", {}, "p=none", arrives(post), refused},
    {"it claims a domain of ours", {}, "", arrives({ann, dev, letter_from("ann@fwd.example")}), refused},
    {"a stranger revised it", {}, "", arrives(revised(ann, "other.example", dev)), refused},
    {"a trusted domain revised it", trusts_reviser, "p=none", arrives(revised(ann, "trusted.example", dev)), all_of_fwd},
    {"the member is only in the name", {}, "", arrives({ann, dev, letter_from(ann + " <eve@other.example>")}), "550 5.7.2"},
    {"our server redirects a forgery there", {}, "p=none", comes_back({ann, carol, post.bytes}, ann, dev), refused},
  });
}

TEST(WeLend, AChangeOfMembershipOnlyToAMemberWhoAddressedTheRequestToUs) {
  const std::string leave = "dev-unsubscribe@fwd.example";
  const std::string request = letter_from(ann, "", leave);
  const std::string unrelated = with_dkim1(letter_from(ann), "origin.example");
  const std::string done = "no copy";
  expect_rows({
    {"DKIM1 covers our address", {}, "", arrives({ann, leave, with_dkim1(request, "origin.example")}), done},
    {"DKIM2 names our address", {}, "", arrives(signed_by_author(ann, leave)), done},
    {"their own server brings it", {}, "", passes_spf({ann, leave, request}), done},
    {"nothing proves From", {}, "", arrives({ann, leave, request}), refused},
    {"it was signed for someone else", {}, "", arrives({ann, leave, unrelated}), refused},
    {"a field has been added since", {}, "", arrives({ann, leave, "Cc: " + leave + "\r\n" + unrelated}), refused},
    {"its recipient sends it on", {}, "", arrives(with_dkim2({"eve@other.example", leave, signed_by_author(ann, "eve@other.example").bytes}, "other.example")), refused},
    {"its recipient revised it", {}, "", arrives(revised(ann, "other.example", leave)), refused},
    {"a forwarder in their domain brings it", {}, "", passes_spf({"srs@origin.example", leave, request}), refused},
    {"our server redirects it there", {}, "", comes_back({ann, carol, unrelated}, ann, leave), refused},
  });
}

TEST(WeLend, ADsnOnlyToASenderWhoWasProven) {
  const std::string dsn = "signature of fwd.example";
  const Mail chained = signed_by_author(ann, bob);
  const auto signed_by = [](const std::string& signer, const std::string& returned = "") {
    return [=](const Mail& copy) { return with_dkim2({"", copy.sender, report_on(returned.empty() ? copy.bytes : returned)}, signer); };
  };
  const std::string never_sent = "From: x@origin.example\r\nSubject: Buy\r\n\r\nNow\r\n";
  expect_rows({
    {"SPF proved them", {}, "", is_answered(true, bounce_of), dsn},
    {"the bounce has a sender", {}, "", is_answered(true, [](const Mail& copy) { return Mail{hidden, copy.sender, report_on(copy.bytes)}; }), dsn},
    {"their domain signed it", {}, "", is_answered(false, bounce_of, {ann, bob, with_dkim1(letter_from(ann), "origin.example")}), dsn},
    {"it signed another's, and SPF disowns them", {}, "", [](Site& site) { site.publish_spf("origin.example", "-all"); return is_answered(false, bounce_of, {ann, bob, with_dkim1(letter_from("eve@origin.example"), "origin.example")})(site); }, "no copy"},
    {"nothing proved them", {}, "", is_answered(false, bounce_of), "no copy"},
    {"the bounce quotes nothing either", {}, "", is_answered(false, reply(report_on(""))), "no copy"},
    {"the recipient signs the bounce", {}, "", is_answered(false, signed_by("dest.example"), chained), dsn},
    {"the same, of mail without a chain", {}, "", is_answered(true, signed_by("dest.example")), dsn},
    {"a stranger signs it", {}, "", is_answered(false, signed_by("other.example"), chained), refused},
    {"the same, of mail without a chain", {}, "", is_answered(true, signed_by("other.example")), refused},
    {"a signed bounce returns other mail", {}, "", is_answered(false, signed_by("dest.example", never_sent), chained), refused},
    {"the same, of mail without a chain", {}, "", is_answered(true, signed_by("dest.example", never_sent)), refused},
  });
}

TEST(WeLend, PassageThroughAReturnPathOnlyToReportsAndAutomaticReplies) {
  const std::string eve = "eve@other.example";
  expect_rows({
    {"a reply names our mail", {}, "", is_answered(true, reply(absence_note())), "signature of fwd.example"},
    {"the same, with a sender", always, "", is_answered(true, reply(absence_note(), hidden)), "signature of fwd.example"},
    {"the same, marked only as bulk", {}, "", is_answered(true, reply(replaced(absence_note(), "Auto-Submitted: auto-replied", "Precedence: bulk"), hidden)), "signature of fwd.example"},
    {"it names other mail", {}, "", is_answered(true, reply(absence_note("In-Reply-To: <x@y>\r\n"), hidden)), "nothing"},
    {"it names none", {}, "", is_answered(true, reply(absence_note(""))), "nothing"},
    {"the sender was not proven", {}, "", is_answered(false, reply(absence_note())), "nothing"},
    {"and it names no mail", {}, "", is_answered(false, reply(absence_note(""))), refused},
    {"it is ordinary mail", {}, "", is_answered(true, reply(letter_from(eve), eve)), refused},
    {"the same, with a null sender", {}, "", is_answered(true, reply(letter_from(eve))), "no copy"},
  });
}

TEST(DmarcEnforcement, GoesByTheWorstReadingOfFromAndIsLiftedOnlyByATrustedSeal) {
  const std::string sealed = with_seal(letter_from(ann), "trusted.example", "dmarc=pass");
  const auto from = [](const std::string& value) { return arrives({"eve@other.example", bob, letter_from(value)}); };
  expect_rows({
    {"a comma in the name", {}, "p=reject", from("Bank, The <" + ann + '>'), refused},
    {"no closing bracket", {}, "p=reject", from("Ann <" + ann), refused},
    {"text after the bracket", {}, "p=reject", from("Ann <" + ann + "> x"), refused},
    {"a second address", {}, "p=reject", from("<eve@other.example> <" + ann + '>'), refused},
    {"a space in the domain", {}, "p=reject", from("ann@origin.exa mple"), refused},
    {"an address in a quoted name", {}, "p=reject", from('"' + ann + "\" <eve@other.example>"), all_of_fwd},
    {"a trusted seal", trusts_sealer, "p=reject", arrives({ann, bob, sealed}), all_of_fwd},
    {"the same, on a From of ours", trusts_sealer, "p=reject", arrives({ann, bob, with_seal(letter_from(ceo), "trusted.example", "dmarc=pass")}), "nothing"},
    {"a seal that is not trusted", {}, "p=reject", arrives({ann, bob, sealed}), refused},
    {"a stranger's seal on top", trusts_sealer, "p=reject", arrives({ann, bob, with_seal(sealed, "other.example", "dmarc=pass")}), refused},
    {"a seal that is broken", trusts_sealer, "p=reject", arrives({ann, bob, sealed + "P.S.\r\n"}), refused},
    {"the sealer saw it fail", trusts_sealer, "p=reject", arrives({ann, bob, with_seal(letter_from(ann), "trusted.example", "dmarc=fail")}), refused},
  });
}
// clang-format on

TEST(WeLend, AnotherMessagesChainOnlyToWhoeverMaySendAsItsRecipient) {
  Site site{{.more = "[dkim2]\ndraft = '01'"}};
  const Mail carols = site.receive(signed_by_author(ann, carol)).staying.at(0);
  const std::string trace = "Received: " + carols.field("Received") + "\r\n";
  const auto signers = [&](const std::string& user, const std::string& login) {
    const std::string bytes = trace + replaced(letter_from(user), "At noon?", "Mine");
    return site.signers_of(site.submit({user, hidden, bytes}, login).leaving.at(0));
  };
  EXPECT_THAT(signers(carol, "carol"), ElementsAre("fwd.example", "origin.example"));
  EXPECT_THAT(signers("mallory@fwd.example", "mallory"), ElementsAre("fwd.example"));

  const Handled bounced = site.submit(
      {"", hidden,
       replaced(report_on(carols.bytes), "MAILER-DAEMON@dest.example", "mallory@fwd.example")},
      "mallory");
  EXPECT_EQ(bounced.leaving.at(0).recipient, hidden);

  const std::string eve = "eve@other.example";
  site.publish_spf("other.example");
  const Mail eves =
      site.receive({eve, carol, trace + letter_from(eve)}, Site::known_client).staying.at(0);
  EXPECT_THAT(site.signers_of(site.submit({eve, hidden, eves.bytes}).leaving.at(0)),
              ElementsAre("fwd.example"));
}

TEST(AReturnPath, CarriesOnlyAFewReplies) {
  const auto passed_on = [](std::string_view client, const std::string& note) {
    Site site;
    site.publish_spf("origin.example");
    const std::string path =
        site.receive({ann, bob, letter_from(ann)}, client).leaving.at(0).sender;
    size_t count = 0;
    for (int number = 0; number < 20; ++number)
      count += site.receive({hidden, path, fmt::format("{}{}\r\n", note, number)}).leaving.size();
    return count;
  };
  EXPECT_EQ(passed_on(Site::known_client, absence_note()), 5U);
  EXPECT_EQ(passed_on(Site::known_client, absence_note("")), 5U);
  EXPECT_EQ(passed_on("198.51.100.1", absence_note()), 1U);
}

TEST(ARebuiltDsn, ReturnsOnlyAFewShortFieldsOfMailWithoutAChain) {
  Site site;
  site.publish_spf("origin.example");
  const Mail copy = site.receive({ann, bob, letter_from(ann)}, Site::known_client).leaving.at(0);
  const auto notice_for = [&](const std::string& returned, const std::string& recipient) {
    const std::string report =
        replaced(report_on(returned), "rfc822; hidden", "rfc822; " + recipient);
    return site.receive({"", copy.sender, report}).leaving.at(0).bytes;
  };
  EXPECT_THAT(notice_for("Subject: Buy\r\nComments: Buy\r\n" + copy.bytes + "Buy\r\n", "a"),
              testing::AllOf(HasSubstr("Subject: Lunch"), Not(HasSubstr("Buy"))));
  EXPECT_THAT(notice_for(replaced(letter_from(ann), "Lunch", repeated("Buy\r\n ", 200)), "b"),
              testing::AllOf(HasSubstr("<lunch@origin.example>"), Not(HasSubstr("Buy"))));
}

TEST(ADnsFailure, DefersWhatItKeepsUsFromDeciding) {
  Site site{{.forward = when_needed.forward, .more = "[dmarc]\nenforce = false"}};
  site.dns.fail("_dmarc.origin.example");
  site.dns.fail("_dmarc.fwd.example");
  for (const Mail& mail : {Mail{ann, bob, letter_from(ann)}, Mail{ann, dev, letter_from(ann)},
                           Mail{ann, bob, letter_from(ceo)}}) {
    EXPECT_EQ(lent(site, site.receive(mail)), "451 4.7.5") << mail.bytes;
  }
}

}  // namespace
}  // namespace baton::test
