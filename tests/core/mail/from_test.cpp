#include "core/mail/from.hpp"

#include <gmock/gmock.h>

#include "core/mail/edits.hpp"
#include "tests/support/samples.hpp"

namespace baton::mail {
namespace {

/// The author, each rival after a `?`, and each address in the name after a `~`.
std::string reading_of(const std::string& value) {
  const std::string bytes = "From: " + value + "\r\n\r\n";
  const From from = From::read(test::parsed(bytes).header);
  std::string text = from.author ? from.author->mailbox.str() : "";
  for (const Domain& rival : from.rivals) text += " ?" + rival.str();
  for (const Mailbox& address : from.mentioned) text += " ~" + address.str();
  return text + (from.has_several_authors ? " several" : "");
}

TEST(From, OneClearAddressIsTheAuthorHoweverItIsWritten) {
  for (const char* value :
       {"ann@a.example", "Ann <ann@a.example>", "Doe, Ann <ann@a.example>",
        "Ann <Sales> <ann@a.example>", "Ann <ann@a.example.>", "Ann <ann@a.example",
        "Ann <ann@a.example> x", "Ann ann@a.example>", "Ann \"Doe <ann@a.example>",
        "Ann (Doe <ann@a.example>", "Ann <ann@a(x).example> x", "Doe; Ann: <ann@A.example>;",
        "Doe, Ann (for x@b.example) <ann@a.example>", "\"x@b.example\", Ann <ann@a.example>",
        "<<ann@a.example>>", "ann@a.example (Ann)"}) {
    EXPECT_EQ(reading_of(value), "ann@a.example") << value;
  }
}

TEST(From, AnAddressInTheNameIsNotTheAuthor) {
  EXPECT_EQ(reading_of("x@b.example <ann@a.example>"), "ann@a.example ~x@b.example");
  EXPECT_EQ(reading_of("Doe, x@b.example <ann@a.example>"), "ann@a.example ~x@b.example");
}

TEST(From, WhereReadersMayDifferEveryDomainIsNamed) {
  EXPECT_EQ(reading_of("<ann@a.example> <x@b.example>"), " ?a.example ?b.example");
  EXPECT_EQ(reading_of("x@b.example, Ann <ann@a.example> y"), " ?b.example ?a.example");
  EXPECT_EQ(reading_of("<x@b.example@a.example>"), " ?b.example ?a.example");
  EXPECT_EQ(reading_of("ann@a.exa mple"), "ann@a.exa ?a.example");
  EXPECT_EQ(reading_of("ann@a.example .b.example"), "ann@a.example.b.example ?a.example");
  EXPECT_EQ(reading_of("\"a <x@b.example>\" \" <ann@a.example>"), "ann@a.example ?b.example");
  for (const char* value :
       {"\"ann@a.example\"", "(ann@a.example)", "ann@\"a.example\"", "@a.example",
        "ann@a.example/x", "=?utf-8?q?ann=40a.example?=", "ann@a\\.example", "<ann doe@a.example>",
        "<ann@=?utf-8?q?a.example?=>", "ann@=?utf-8?b?YQ==?=.example",
        "ann@a. =?utf-8?q?exam?= =?utf-8?q?ple?="}) {
    EXPECT_EQ(reading_of(value), " ?a.example") << value;
  }
}

TEST(From, SeveralFieldsOrDomainsAreSeveralAuthors) {
  EXPECT_EQ(reading_of("ann@a.example, x@a.example"), " ?a.example");
  EXPECT_EQ(reading_of("ann@a.example, x@b.example"), " ?a.example ?b.example several");
  EXPECT_EQ(reading_of("ann@a.example\r\nFrom: x@b.example"), " ?a.example ?b.example several");
}

TEST(From, AHugeFieldIsReadInLinearTime) {
  for (const char* part : {"(", "\"(", "@", "a@b.example ", "<", "\\\"", "@a. ", "(@)"})
    EXPECT_LT(reading_of(test::repeated(part, 100'000)).size(), 10'000U) << part;
}

TEST(From, ASloppyOneKeepsItsNameAndItsRepliesWhenItIsRewritten) {
  const std::string bytes = "From: Doe, Ann <ann@a.example.>\r\n\r\n";
  const Message message = test::parsed(bytes);
  Revision revision{message};
  apply(Edits{.new_from = test::mailbox("bob@fwd.example")}, revision);
  EXPECT_EQ(value_of(revision.header(), "From"), "\"Doe, Ann via fwd.example\" <bob@fwd.example>");
  EXPECT_EQ(value_of(revision.header(), "Reply-To"), "\"Doe, Ann\" <ann@a.example>");
}

}  // namespace
}  // namespace baton::mail
