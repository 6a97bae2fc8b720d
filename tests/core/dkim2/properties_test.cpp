#include <string>

#include <fmt/format.h>

#include "core/dkim/canonical.hpp"
#include "core/dkim2/diff.hpp"
#include "core/dkim2/recipe_making.hpp"
#include "core/dkim2/signing.hpp"
#include "core/text/ascii.hpp"
#include "tests/core/dkim2/fixture.hpp"
#include "tests/support/property.hpp"

namespace baton::dkim2 {
namespace {

using Properties = Chains;

std::string random_message() {
  return text_of({"Subject: Hi\r\n", "subject:=?UTF-8?Q?=C3=BC?=\r\n\t more \r\n",
                  "Subject: \xfc\r\n", "K: 1\r\n", "K: 2\r\n", "K:\r\n",
                  "Reply-To: r@x.example\r\n", "X-A: a\r\n", "Content-Type: text/html\r\n",
                  "Content-Type: text/plain; charset=utf-8\r\n",
                  "Content-Transfer-Encoding: base64\r\n", "Content-Transfer-Encoding: 8bit\r\n",
                  "MIME-Version: 1.0\r\n"}) +
         "From: ann@origin.example\r\n\r\n" +
         text_of({"a", "b\r\n", "\r\n", " ", "\xff", "\"\\", ".\r\n", "same\r\n"});
}

mail::Edits random_edits() {
  const auto maybe = [] { return *rc::gen::arbitrary<bool>(); };
  mail::Edits edits;
  if (maybe()) edits.subject_prefix = maybe() ? "[x]" : "[ü]";
  if (maybe()) edits.footer = maybe() ? "Bye\n\n" : "Grüße";
  if (maybe()) edits.add_headers = {{"K", "2"}, {"Reply-To", "l@fwd.example"}};
  if (maybe()) edits.remove_headers = {maybe() ? "k" : "Subject", "X-A"};
  if (maybe()) edits.new_from = mailbox("bob@fwd.example");
  return edits;
}

size_t recipe_size(const std::string& older_body, const std::string& newer_body) {
  return recipe_between({{}, older_body}, {{}, newer_body}, draft09).to_json().size();
}

TEST_F(Properties, UndoingOurEditsGivesTheOriginalHashes) {
  holds([&] {
    const Rules& rules = *rc::gen::arbitrary<bool>() ? draft01 : draft09;
    const std::string bytes = originated(random_message());
    const mail::Message message = parsed(bytes);
    mail::Revision revision{message};
    mail::apply(random_edits(), revision, restorable_fields(rules));
    const Recipe recipe = recipe_for(revision, rules);
    const std::string edited = mail::serialize(revision.header(), revision.body());
    const std::string sent = recipe.changes_nothing() ? with_signature(edited, second_hop)
                                                      : revised(edited, recipe.to_json());
    RC_ASSERT((&rules == &draft01 ? under01(sent) : under09(sent)) == "pass");
  });
}

TEST_F(Properties, ADiffBetweenAnyTwoMessagesRoundTrips) {
  holds([&] {
    const std::string older = random_message();
    const std::string newer = random_message();
    const Recipe recipe = recipe_between(parsed(older), parsed(newer), draft09);
    const std::string changed = replaced(originated(older), older, newer);
    const std::string sent =
        recipe.changes_nothing() ? changed : revised(changed, recipe.to_json());
    RC_ASSERT(under09(sent) == "pass");
  });
}

TEST_F(Properties, AnyChangeToAHashedOctetIsCaught) {
  const std::string sent = revised(replaced(originated(), "Lunch", "[x] Lunch") + "Footer\r\n",
                                   R"({"h":{"subject":[{"d":["Lunch"]}]},"b":[{"c":[1,2]}]})");
  ASSERT_EQ(under_auto(sent), "pass");
  holds(
      [&] {
        std::string damaged = sent;
        const size_t at = *rc::gen::resize(100, rc::gen::inRange<size_t>(0, sent.size()));
        damaged[at] = *rc::gen::resize(100, rc::gen::inRange('!', '~'));
        // White space, the case of a field name and the unused bits of base64 carry nothing.
        RC_PRE(!text::is_fws(sent[at]) && !text::iequals(damaged, sent) && sent[at + 1] != '=');
        RC_PRE(mail::Message::parse(damaged).has_value());
        RC_ASSERT(under_auto(damaged) != "pass");
      },
      2000);
}

TEST_F(Properties, WhatWeSignPassesBothDraftsInShortLines) {
  holds(
      [&] {
        const std::string bytes = random_message();
        const mail::Message message = parsed(bytes);
        const dkim::Signer signer{
            domain("origin.example"),
            {{"r1", key(crypto::KeyType::rsa)}, {"e1", key(crypto::KeyType::ed25519)}}};
        const auto local = [] { return mailbox('a' + text_of({"b"}) + "@origin.example"); };
        Chain chain;
        std::string fields = add_instance(
            chain,
            hash_set(message.header, dkim::simple_body_hash(crypto::Hash::sha256, {message.body}),
                     draft09),
            {});
        fields = add_signature(chain, signer, {{local(), {local(), local()}}, today},
                               DraftChoice::automatic) +
                 "\r\n" + fields;
        RC_ASSERT(states(fields + "\r\n" + bytes) == "pass pass");
        for (const auto line : text::split(fields, '\n')) RC_ASSERT(line.size() <= 110U);
      },
      60);
}

TEST(Diff, IsSmallForWhatMailSoftwareDoes) {
  const std::string same = repeated("the same line\r\n", 200'000);
  std::string numbered;
  for (int line = 0; line < 100'000; ++line) numbered += fmt::format("line {}\r\n", line);
  EXPECT_LT(recipe_size(same, "Banner\r\n" + same + "Footer\r\n"), 40U);
  EXPECT_LT(recipe_size("Moved\r\n" + same, same + "Moved\r\n"), 60U);
  EXPECT_LT(
      recipe_size(numbered, "Banner\r\n" + replaced(numbered, "line 50000", "changed") + same),
      90U);
}

}  // namespace
}  // namespace baton::dkim2
