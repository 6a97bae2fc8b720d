#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "core/dkim2/wording.hpp"
#include "core/dsn/bounce.hpp"
#include "core/dsn/report.hpp"
#include "tests/support/samples.hpp"

namespace baton::dsn {
namespace {

using namespace test;
using testing::HasSubstr;

Report report_about(std::string_view recipient) {
  return {.hostname = "mx",
          .author_domain = domain("fwd.example"),
          .to = mailbox("ann@origin.example"),
          .token = "T",
          .envelope_id = "id+2B1",
          .now = today,
          .recipients = {{mailbox(recipient), "rfc822;a+2Bb@x.example", "5.2.2"}}};
}

TEST(Report, IsReadBackWhole) {
  const mail::Message original = parsed(letter);
  const std::string bytes =
      format_report(report_about("bob@fwd.example"), original.header, mail::Pieces{original.body});
  const Bounce bounce = Bounce::read(parsed(bytes));
  EXPECT_EQ(bounce.kind, Kind::soft);
  EXPECT_EQ(bounce.envelope_id, "id+1");
  EXPECT_EQ(bounce.outcomes.at(0).original_address, "a+b@x.example");
  EXPECT_EQ(
      mail::serialize(bounce.returned.value().message.header, {bounce.returned->message.body}),
      letter);
}

TEST(Report, AboutAUtf8AddressIsGlobal) {
  const std::string bytes =
      format_report(report_about("jörg+😀@fwd.example"), parsed(letter).header, std::nullopt);
  EXPECT_THAT(bytes, HasSubstr("Final-Recipient: utf-8; j\\x{F6}rg\\x{2B}\\x{1F600}@fwd.example"));
  EXPECT_THAT(bytes, HasSubstr("message/global-headers"));
  EXPECT_EQ(Bounce::read(parsed(bytes)).outcomes.at(0).address, "jörg+😀@fwd.example");
}

TEST(Xtext, CannotCarryALineBreak) {
  EXPECT_EQ(from_xtext(to_xtext("a+b=c d")), "a+b=c d");
  for (const char* bad : {"a+0D+0Ab", "a+", "a+4", "a+zz"})
    EXPECT_EQ(from_xtext(bad), std::nullopt) << bad;
}

TEST(Classification, APolicyRefusalIsNoDeadAddress) {
  EXPECT_EQ(classify(Action::failed, "5.7.1", "user unknown"), Kind::policy);
  EXPECT_EQ(classify(Action::failed, "5.0.0", "blocked as spam"), Kind::policy);
  EXPECT_EQ(classify(Action::failed, "5.0.0", "User\r\n unknown"), Kind::hard);
  EXPECT_EQ(classify(Action::failed, "5.1.1", ""), Kind::hard);
  EXPECT_EQ(classify(Action::failed, "4.4.7", ""), Kind::soft);
  EXPECT_EQ(classify(Action::delayed, "5.1.1", ""), Kind::delayed);
}

TEST(StatusCode, IsNotFoundInAnIpAddress) {
  EXPECT_EQ(find_status_code("host 4.5.1.2 said: 550-5.1.1."), "5.1.1");
}

TEST(Bounce, EndlessNestingIsCutOff) {
  std::string bytes;
  for (int depth = 0; depth < 5000; ++depth)
    bytes += fmt::format("Content-Type: multipart/mixed; boundary={0}\r\n\r\n--{0}\r\n", depth);
  EXPECT_EQ(Bounce::read(parsed(bytes)).kind, Kind::unknown);
}

// The inputs of the next two are far too large for work that grows with the square.

TEST(Bounce, FoldsThatBelongToNoFieldAreSkipped) {
  for (const auto& [first, next] : {std::pair{"", " \r\n"}, std::pair{"", "\ta: b\r\n"},
                                    std::pair{"no field\r\n", " \r\n"}, std::pair{":\n", " \n"}}) {
    const std::string part = fmt::format(
        "--b\r\nContent-Type: message/delivery-status\r\n\r\nAction: x\r\n\r\n{}{}"
        "Final-Recipient: rfc822; a@b.example\r\nStatus: 5.1.1\r\n",
        first, repeated(next, 1'000'000 / std::string_view{next}.size()));
    const std::string bytes =
        "Content-Type: multipart/report; boundary=b\r\n\r\n" + repeated(part, 5);
    const Bounce bounce = Bounce::read(parsed(bytes));
    EXPECT_EQ(bounce.kind, Kind::hard);
    EXPECT_EQ(bounce.outcomes.size(), 5);
  }
}

TEST(TypedAddress, EscapesThatNeverEndStayAsTheyAre) {
  const std::string open = repeated("\\x{", 5'000'000);
  EXPECT_TRUE(untyped_address("utf-8;" + open) == open);
  EXPECT_TRUE(untyped_address("utf-8;" + open + "10FFFD}") == open.substr(3) + "\U0010FFFD");
}

Bounce automatic(std::string_view from, std::string_view subject, std::string_view text,
                 std::string_view mark = "Auto-Submitted: auto-replied") {
  static std::string bytes;
  bytes = fmt::format("From: {}\r\nSubject: {}\r\n{}\r\n\r\n{}\r\n", from, subject, mark, text);
  return Bounce::read(parsed(bytes));
}

TEST(AutomaticReply, IsNoBounceWhateverItSays) {
  for (const char* mark : {"Auto-Submitted: auto-replied", "Auto-Submitted: Auto-Generated (away)",
                           "Precedence: auto_reply", "X-Autoreply: yes"}) {
    for (const char* subject :
         {"Away: Undelivered parcels", "Undelivered parcels", "Abwesend: failure notice",
          "=?UTF-8?Q?=E4=B8=8D=E5=9C=A8?= Returned mail"}) {
      for (const char* text :
           {"My old office does not exist.", "bob@dest.example: 550 5.1.1 user unknown",
            "Final-Recipient: rfc822; bob@dest.example\r\nStatus: 5.1.1",
            "No such user\r\nReceived: by x\r\n\r\nYour post"}) {
        const Bounce bounce = automatic("Bob <bob@dest.example>", subject, text, mark);
        EXPECT_EQ(bounce.kind, Kind::auto_reply) << mark << subject << text;
        EXPECT_TRUE(bounce.outcomes.empty());
      }
    }
  }
}

TEST(AutomaticReply, MayComeFromAnyMailbox) {
  for (const char* from : {"Pat <postmaster@dest.example>", "no-reply@dest.example",
                           "not-a-mailer-daemon@dest.example", "Bob <bob@dest.example"}) {
    EXPECT_EQ(automatic(from, "Away: Undelivered parcels", "It does not exist.").kind,
              Kind::auto_reply)
        << from;
  }
}

TEST(AutomaticReply, FromTheMailSystemIsABounce) {
  for (const char* from : {"Mailer-Daemon@dest.example", "MAILER-DAEMON <>", "MAILER-DAEMON",
                           "Mail Delivery System <mta@dest.example>", "postmaster@dest.example"}) {
    EXPECT_EQ(automatic(from, "failure notice", "<bob@dest.example>:\r\nNo such user").kind,
              Kind::hard)
        << from;
  }
  EXPECT_EQ(automatic("postmaster@dest.example", "Unzustellbar", "550 5.1.1").kind, Kind::hard);
  EXPECT_EQ(automatic("mta@dest.example", "Fehler", "User unknown",
                      "Auto-Submitted: auto-replied\r\nX-Failed-Recipients: bob@dest.example")
                .kind,
            Kind::hard);
}

TEST(AutomaticReply, WithAStatusPartIsABounceWhoeverWroteIt) {
  const std::string bytes =
      replaced(format_report(report_about("bob@fwd.example"), parsed(letter).header, std::nullopt),
               "Mail Delivery System <MAILER-DAEMON@", "<bob@");
  EXPECT_EQ(Bounce::read(parsed(bytes)).kind, Kind::soft);
}

TEST(Dkim2Reason, IsPassedOnWithoutItsAddresses) {
  EXPECT_EQ(dkim2::find_reason("host x said: 550 5.7.1 FAIL: DKIM2-Signature i=2 RCPT TO "
                               "<t@secret> did not match (by x)"),
            "FAIL: DKIM2-Signature i=2 RCPT TO (withheld) did not match");
  EXPECT_EQ(dkim2::find_reason("FAIL: Message Instance m=1 body hash sha256 mismatch"),
            "FAIL: Message Instance m=1 body hash sha256 mismatch");
  EXPECT_EQ(dkim2::find_reason("PERMERROR: secret.example"), "");
}

}  // namespace
}  // namespace baton::dsn
