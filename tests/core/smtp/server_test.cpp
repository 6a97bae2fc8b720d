#include "core/smtp/server.hpp"

#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "core/text/ascii.hpp"
#include "tests/support/samples.hpp"

namespace baton::smtp {
namespace {

using testing::ElementsAre;

/// The parameter is how many octets arrive at a time.
class ServerDialogue : public testing::TestWithParam<size_t> {
 protected:
  /// The code of each reply, parted by spaces.
  std::string say(std::string_view bytes) {
    std::ignore = protocol.take_output();
    while (!bytes.empty()) {
      std::string_view piece = bytes.substr(0, GetParam());
      bytes.remove_prefix(piece.size());
      while (handle(protocol.next(piece))) {
      }
    }
    std::vector<std::string> codes;
    output = protocol.take_output();
    for (const std::string_view line : text::split(output, '\n')) {
      if (line.size() > 3 && line[3] == ' ') codes.emplace_back(line.substr(0, 3));
    }
    return fmt::format("{}", fmt::join(codes, " "));
  }

  void begin_message() {
    ASSERT_EQ(say("EHLO c\r\nMAIL FROM:<a@x.example>\r\nRCPT TO:<b@y.example>\r\nDATA\r\n"),
              "250 250 250 354");
  }

  bool handle(const server::Event& event) {
    if (const auto* part = std::get_if<server::Content>(&event)) content += part->bytes;
    if (std::holds_alternative<server::Discard>(event)) content.clear();
    if (std::holds_alternative<server::CheckSender>(event)) protocol.answer({250});
    if (const auto* check = std::get_if<server::CheckRecipient>(&event)) {
      protocol.answer({check->command.recipient.local == "unknown" ? 550 : 250});
    }
    if (std::holds_alternative<server::EndOfMessage>(event)) {
      messages.push_back(std::exchange(content, {}));
      protocol.answer({250});
    }
    return !std::holds_alternative<server::NeedInput>(event) &&
           !std::holds_alternative<server::Close>(event);
  }

  ServerProtocol protocol{{.hostname = "mx", .max_message_size = 100, .max_recipients = 2}};
  std::string output;
  std::string content;
  std::vector<std::string> messages;
};

INSTANTIATE_TEST_SUITE_P(Pieces, ServerDialogue, testing::Values(1, 3, 100'000));

TEST_P(ServerDialogue, PipelinedMessagesArriveUnstuffed) {
  begin_message();
  EXPECT_EQ(say("..a\r\nb.\r\n..\r\n.\r\nmail from: <> BODY=8BITMIME\r\nrcpt to:<Postmaster>\r\n"
                "data\r\n.\r\nQUIT\r\nNOOP\r\n"),
            "250 250 250 354 250 221");
  EXPECT_THAT(messages, ElementsAre(".a\r\nb.\r\n.\r\n", ""));
}

TEST_P(ServerDialogue, CommandsOutOfOrderAreRefused) {
  EXPECT_EQ(say("MAIL FROM:<>\r\nHELO c\r\nRCPT TO:<b@y.example>\r\nDATA\r\n"), "503 250 503 503");
  EXPECT_EQ(say("MAIL FROM:<>\r\nMAIL FROM:<>\r\nRCPT TO:<unknown@y.example>\r\nDATA\r\n"),
            "250 503 550 503");
  EXPECT_EQ(say("RSET\r\nRCPT TO:<b@y.example>\r\nNOOP\r\nVRFY b\r\nTURN\r\n"),
            "250 503 250 252 500");
}

TEST_P(ServerDialogue, BadArgumentsLeaveTheSessionUsable) {
  EXPECT_EQ(say("EHLO\r\nEHLO c\r\nMAIL FROM:a@x.example\r\nMAIL FROM:<a>\r\nMAIL FROM:<> X=1\r\n"
                "MAIL FROM:<> SIZE=x\r\nMAIL FROM:<> SIZE=99999999999999999999999\r\n"),
            "501 250 501 501 555 501 552");
  EXPECT_EQ(say("NOOP " + std::string(5000, 'x') + "\r\nMAIL FROM:<> SIZE=100\r\n"), "500 250");
}

TEST_P(ServerDialogue, OnlyCrlfDotCrlfEndsAMessage) {
  for (const std::string ending : {"\n.\n", "\n.\r\n", "\r\n.\n", "\r.\r", "\r\n.\r"}) {
    begin_message();
    EXPECT_EQ(say("a" + ending + "MAIL FROM:<>\r\n"), "");
    EXPECT_EQ(say(".\r\n"), "550");
  }
  EXPECT_TRUE(messages.empty());
}

TEST_P(ServerDialogue, TheSizeLimitIsExact) {
  begin_message();
  EXPECT_EQ(say(std::string(99, 'a') + "\r\n.\r\n"), "552");
  begin_message();
  EXPECT_EQ(say(std::string(98, 'a') + "\r\n.\r\n"), "250");
}

TEST_P(ServerDialogue, SurplusRecipientsAreAskedToComeAgain) {
  EXPECT_EQ(say("EHLO c\r\nMAIL FROM:<>\r\n" + test::repeated("RCPT TO:<b@y.example>\r\n", 3)),
            "250 250 250 250 452");
}

TEST_P(ServerDialogue, EndlessErrorsEndTheSession) {
  EXPECT_EQ(say(test::repeated("X\r\n", 30)), test::repeated("500 ", 20) + "421");
}

TEST_P(ServerDialogue, ABrowserIsSentAway) {
  EXPECT_EQ(say("POST / HTTP/1.1\r\nEHLO c\r\n"), "421");
}

TEST(DataWriter, StuffsDotsWhereverThePiecesAreCut) {
  const std::vector<std::string_view> pieces{".a\r\n", "", ".\r\nb.\r\n.", "c"};
  for (size_t size = 1; size < 20; ++size) {
    std::string wire;
    for (DataWriter writer{pieces}; !writer.finished();) writer.write(wire, size);
    EXPECT_EQ(wire, "..a\r\n..\r\nb.\r\n..c\r\n.\r\n");
  }
}

TEST(Reply, IsOneLineWhateverItsText) {
  EXPECT_EQ((Reply{550, "5.1.1", "a\r\n250 b"}.wire()), "550 5.1.1 a\\x0d\\x0a250 b\r\n");
  EXPECT_LE((Reply{550, "", std::string(900, '\n')}.wire().size()), 512U);
}

}  // namespace
}  // namespace baton::smtp
