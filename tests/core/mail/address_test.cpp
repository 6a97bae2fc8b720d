#include "core/mail/address.hpp"

#include <string>
#include <string_view>

#include <fmt/format.h>
#include <gtest/gtest.h>

#include "core/mail/address_list.hpp"
#include "tests/support/samples.hpp"

namespace baton::mail {
namespace {

using namespace test;

std::string reread(std::string_view path) {
  const auto result = parse_reverse_path(path);
  return result ? bracketed(*result) : "refused";
}

std::string author_of(std::string_view from) {
  const std::string bytes = fmt::format("From: {}\r\n", from);
  const auto author = find_author(parsed(bytes).header);
  if (author) return author->mailbox.str();
  return author.error() == AuthorError::several ? "several" : "unreadable";
}

TEST(Path, KeepsTheLocalPartAndNormalisesTheDomain) {
  EXPECT_EQ(reread("<>"), "<>");
  EXPECT_EQ(reread("<Ann@Origin.EXAMPLE>"), "<Ann@origin.example>");
  EXPECT_EQ(reread("<\"a >b\"@x.example>"), "<\"a >b\"@x.example>");
  EXPECT_EQ(reread("<@a.example,@b.example:c@x.example>"), "<c@x.example>");
  EXPECT_EQ(reread("<a@bücher.example>"), "<a@xn--bcher-kva.example>");
  EXPECT_EQ(reread("<a@[192.0.2.1]>"), "<a@[192.0.2.1]>");
}

TEST(Path, MalformedOnesAreRefused) {
  for (const char* path : {"", "a@x.example", "<a>", "<@x.example>", "<a@>", "<a b@x.example>",
                           "<a@x..example>", "<a@-x.example>", "<a\r\n@x.example>",
                           "<\"a\r\n\"@x.example>", "<a@x.example> ", "<@x.example:>"}) {
    EXPECT_EQ(reread(path), "refused") << path;
  }
}

TEST(Path, ALongLocalPartIsNotRefusedForItsLength) {
  EXPECT_TRUE(parse_forward_path('<' + std::string(100, 'a') + "@x.example>"));
}

TEST(Domain, LiesUnderAnotherOnlyAtALabelBoundary) {
  EXPECT_TRUE(domain("a.example").is_under(domain("A.example")));
  EXPECT_TRUE(domain("b.a.example").is_under(domain("a.example")));
  EXPECT_FALSE(domain("ba.example").is_under(domain("a.example")));
  EXPECT_FALSE(domain("example").is_under(domain("a.example")));
  EXPECT_FALSE(domain("a.example").is_under(Domain{}));
}

TEST(Author, IsTheAddressAndNeverWhatLooksLikeOne) {
  EXPECT_EQ(author_of("\"boss@bank.example, <x>\" <eve@evil.example>"), "eve@evil.example");
  EXPECT_EQ(author_of("eve@evil.example (boss@bank.example (nested))"), "eve@evil.example");
  EXPECT_EQ(author_of("Team: ann @ origin.example;"), "ann@origin.example");
  EXPECT_EQ(author_of("a@x.example, b@x.example"), "several");
  EXPECT_EQ(author_of("a@x.example\r\nFrom: b@x.example"), "several");
  for (const char* from : {"", "Ann", "<a@x.example> <b@y.example>", "\"open <a@x.example>"}) {
    EXPECT_EQ(author_of(from), "unreadable") << from;
  }
}

}  // namespace
}  // namespace baton::mail
