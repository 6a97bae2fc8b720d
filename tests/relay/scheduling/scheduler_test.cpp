// One kind of receiver at a time. The clock is virtual, so the times are exact.

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "tests/relay/scheduling/simulation.hpp"

namespace baton::scheduling::simulated {
namespace {

class Scheduling : public testing::Test {
 protected:
  Scheduling() { world.domains["d"] = {{"mx"}}; }

  void post_letters(size_t count, const std::string& domain = "d", Duration when = 0s) {
    for (size_t number = 0; number < count; ++number)
      world.post(when, fmt::format("m{}", world.fates.size()), domain,
                 {fmt::format("u{}", number)});
  }

  static std::vector<std::string> people(size_t count) { return {count, "someone"}; }

  void expect_all_delivered_at_once() {
    world.run();
    EXPECT_EQ(world.deferrals(), 0U);
    EXPECT_TRUE(std::ranges::all_of(world.fates,
                                    [](const auto& entry) { return entry.second.receipts == 1; }));
  }

  World world;
  Receiver& mx = world.receivers["mx"];
};

TEST_F(Scheduling, ConcurrencyStartsLowAndRisesToWhatTheOperatorAllows) {
  post_letters(500);
  world.at(50ms, [&] { EXPECT_EQ(mx.sessions, Window::initial); });
  expect_all_delivered_at_once();
  EXPECT_EQ(mx.peak, 20U);
}

TEST_F(Scheduling, AHostsLimitIsLearntAndSeldomTried) {
  mx.max_connections = 3;
  post_letters(300);
  expect_all_delivered_at_once();
  EXPECT_LT(mx.connections_made, 25U);
  EXPECT_LT(world.longest_delay("d"), 11s);
}

TEST_F(Scheduling, ConcurrencyGrowsBackOnceTheHostTakesMore) {
  mx.max_connections = 1;
  world.at(2s, [&] { mx.max_connections = SIZE_MAX; });
  post_letters(300);
  expect_all_delivered_at_once();
  EXPECT_EQ(mx.peak, 20U);
}

TEST_F(Scheduling, DomainsThatShareAHostShareItsLimit) {
  mx.max_connections = 3;
  for (int number = 0; number < 200; ++number) {
    const std::string name = std::to_string(number);
    world.domains[name] = {.hosts = {"mx"}, .shares_sessions = number % 2 == 0};
    post_letters(2, name);
  }
  expect_all_delivered_at_once();
}

TEST_F(Scheduling, LimitsOnSessionsAndRecipientsCostNoRetry) {
  mx = {.max_messages = 2, .max_recipients = 3};
  world.receivers["rude"] = {.max_messages = 2, .max_recipients = 3, .is_rude = true};
  world.domains["e"] = {{"rude"}, 1};
  for (const std::string domain : {"d", "e"}) {
    post_letters(30, domain);
    world.post(0s, domain, domain, people(35));
  }
  expect_all_delivered_at_once();
}

TEST_F(Scheduling, TheNextHostGetsWhatTheFirstDefersOrIsTooSlowFor) {
  mx.always_defers = true;
  world.receivers["silent"].silent_until = 1000h;
  world.receivers["backup"] = {};
  world.domains["d"] = {{"silent", "mx", "backup"}};
  post_letters(100);
  expect_all_delivered_at_once();
  EXPECT_LT(world.longest_delay("d"), 30s);
}

TEST_F(Scheduling, ARecipientThatDraws421HoldsBackNobodyElse) {
  world.retry = 4s;
  world.lifetime = 7s;
  world.post(0s, "mixed", "d", {"a", "poison", "b", "poison", "c"});
  post_letters(10, "d", 1s);
  world.run();
  for (const Fate* fate : world.fates_at("d"))
    EXPECT_EQ(fate->receipts == 1 && fate->deferrals == 0,
              fate->recipient.address.local != "poison");
}

TEST_F(Scheduling, ADeadHostIsLeftAloneAfterARoundButNothingExpiresUntried) {
  mx.down_until = 1h - 1s;
  world.retry = 59min + 58s;
  world.lifetime = 1h;
  post_letters(1000);
  world.at(30s, [&] { EXPECT_EQ(mx.connections_made, Window::initial); });
  world.run();
  for (const Fate* fate : world.fates_at("d")) ASSERT_EQ(fate->receipts, 1U);
}

TEST_F(Scheduling, SilentHostsCannotTakeEveryConnection) {
  world.lifetime = 1h;
  for (int number = 0; number < 1200; ++number) {
    const std::string name = std::to_string(number);
    world.receivers[number < 600 ? "shared" : name].silent_until = 1000h;
    world.domains[name] = {{number < 600 ? "shared" : name}};
    post_letters(1, name);
  }
  post_letters(1, "d", 1s);
  world.run();
  EXPECT_LT(world.longest_delay("d"), hurry);
}

TEST_F(Scheduling, TheCopiesOfAPostAreSpreadAndALetterOvertakesThem) {
  world.post(0s, "post", "d", people(5000), true);
  world.post(2s, "letter", "d", {"ann"});
  expect_all_delivered_at_once();
  EXPECT_EQ(mx.peak, 20U);
  EXPECT_LT(world.fates.at({"letter", 0}).ended, 2500ms);
}

TEST_F(Scheduling, AReloadReroutesWhatHasNotBegun) {
  mx.transaction_time = 10s;
  world.receivers["new"] = {};
  world.domains["d"].concurrency = 5;
  post_letters(40);
  world.at(1s, [&] {
    world.domains["d"].hosts = {"new"};
    world.reload();
  });
  expect_all_delivered_at_once();
  EXPECT_EQ(std::ranges::count(world.fates_at("d"), "new", &Fate::taker), 35);
}

TEST(Troubles, EachReplyIsReadInItsCircumstances) {
  using enum Trouble;
  using enum smtp::Stage;
  const smtp::Reply closing{421, "4.7.0", "Bye"};
  const smtp::Reply lost{451, "4.4.2", "lost the connection"};
  const smtp::Reply crowded{554, "5.7.1", "Too many connections"};
  const std::vector<std::tuple<smtp::Reply, Circumstances, Trouble>> rows{
      {{250}, {.is_reused = true}, none},
      {{550, "5.1.1"}, {.stage = recipient, .is_reused = true, .has_fallen_back = true}, refused},
      {{452, "4.2.2"}, {.stage = recipient, .is_first_recipient = false}, recipient_deferred},
      {{451}, {.stage = content, .is_reused = true}, message_deferred},
      {{452}, {.stage = recipient, .is_first_recipient = false}, too_many_recipients},
      {{550, "5.5.3"}, {.stage = recipient, .is_first_recipient = false}, too_many_recipients},
      {{452}, {.stage = sender}, message_deferred},
      {{554}, {.stage = sender, .is_reused = true}, session_limit},
      {closing, {.stage = content, .ends_session = true, .is_reused = true}, session_limit},
      {lost, {.stage = content, .ends_session = true, .is_reused = true}, unconfirmed},
      {closing, {.stage = sender, .ends_session = true, .has_company = true}, too_many_connections},
      {closing, {.stage = recipient, .ends_session = true, .has_company = true}, cut_off},
      {lost, {.stage = other_recipient, .ends_session = true}, interrupted},
      {{530, "5.7.0"}, {.stage = sender, .has_fallen_back = true}, needs_tls},
      {{530, "5.7.0"}, {.stage = sender}, refused},
      {lost, {.stage = sender, .ends_session = true, .has_company = true}, too_many_connections},
      {crowded, {.stage = sender, .has_company = true}, too_many_connections},
      {crowded, {.stage = sender}, refused},
      {{554, "5.7.1", "We take no connections from you"}, {.has_company = true}, refused},
      {{550, "5.2.2", "Recipient limit of 1 GB reached"},
       {.stage = recipient, .is_first_recipient = false},
       refused},
      {{552, "5.5.3"}, {.stage = content, .has_several_recipients = true}, too_many_recipients},
      {{552, "5.5.3"}, {.stage = content}, refused}};
  for (const auto& [reply, circumstances, trouble] : rows)
    EXPECT_EQ(diagnose(reply, circumstances), trouble) << reply.str();
}

}  // namespace
}  // namespace baton::scheduling::simulated
