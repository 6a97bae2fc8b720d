// Seeded worlds of receivers that limit, stall, greylist, drop and recover, over days.

#include <ranges>

#include <fmt/format.h>
#include <gtest/gtest.h>

#include "tests/relay/scheduling/simulation.hpp"

namespace baton::scheduling::simulated {
namespace {

/// Small enough for a few dozen domains to run into them.
constexpr Limits tight{
    .connections = 40, .batches = 2000, .batches_per_destination = 100, .lookups = 10};

class Dice {
 public:
  explicit Dice(unsigned seed) : engine_{seed} {}

  size_t below(size_t count) { return engine_() % count; }
  bool one_in(size_t count) { return below(count) == 0; }
  Duration up_to(Duration most) { return most / 1000 * static_cast<long>(below(1000)); }

 private:
  std::mt19937 engine_;
};

Receiver any_receiver(Dice& dice) {
  Receiver receiver{.is_rude = dice.one_in(2),
                    .greylists = dice.one_in(5),
                    .always_defers = dice.one_in(10),
                    .refuses_big = dice.one_in(4),
                    .drop_rate = dice.one_in(4) ? 0.2 : 0,
                    .greeting_time = dice.up_to(dice.one_in(5) ? 20s : 1s),
                    .transaction_time = dice.up_to(2s)};
  if (dice.one_in(2)) receiver.max_connections = 1 + dice.below(4);
  if (dice.one_in(3)) receiver.max_messages = 1 + dice.below(5);
  if (dice.one_in(3)) receiver.max_recipients = 1 + dice.below(10);
  if (dice.one_in(4)) receiver.down_until = dice.one_in(4) ? 1000h : dice.up_to(20h);
  if (dice.one_in(4)) receiver.silent_until = dice.one_in(4) ? 1000h : dice.up_to(20h);
  return receiver;
}

Domain any_domain(Dice& dice, size_t hosts) {
  Domain domain{.concurrency = dice.one_in(3) ? 1 + dice.below(3) : 20,
                .interval = dice.one_in(6) ? dice.up_to(5s) : 0s,
                .shares_sessions = !dice.one_in(3)};
  for (size_t first = dice.below(hosts), left = 1 + dice.below(3); left > 0; --left)
    domain.hosts.push_back(fmt::format("h{}", (first + left) % hosts));
  return domain;
}

void add_difficult_mail(World& world, unsigned seed) {
  constexpr size_t hosts = 30;
  constexpr size_t domains = 40;
  Dice dice{seed};
  for (size_t number = 0; number < hosts; ++number)
    world.receivers[fmt::format("h{}", number)] = any_receiver(dice);
  for (size_t number = 0; number < domains; ++number)
    world.domains[fmt::format("d{}", number)] = any_domain(dice, hosts);
  for (size_t number = 0; number < 150; ++number) {
    std::vector<std::string> locals(dice.one_in(30)  ? 150
                                    : dice.one_in(4) ? 1 + dice.below(12)
                                                     : 1);
    for (std::string& local : locals)
      local = dice.one_in(60)   ? "poison"
              : dice.one_in(30) ? "gone"
                                : fmt::format("u{}", dice.below(1000));
    world.post(dice.up_to(dice.one_in(2) ? 10s : 6h),
               fmt::format("{}{}", dice.one_in(8) ? "big" : "m", number),
               fmt::format("d{}", dice.below(domains)), locals, dice.one_in(2));
  }
  world.at(dice.up_to(20s), [&world] { world.reload(); });
}

void add_healthy_mail(World& world) {
  world.receivers["well"] = {};
  world.domains["healthy"] = {{"well"}};
  for (int number = 0; number < 100; ++number)
    world.post(number < 50 ? number * 500ms : number * 7min, fmt::format("ok{}", number), "healthy",
               {"ann"});
}

bool would_be_taken(const World& world, const Fate& fate) {
  const std::string& local = fate.recipient.address.local;
  return local != "gone" && local != "poison" &&
         std::ranges::any_of(
             world.domains.at(fate.recipient.destination).hosts, [&](const std::string& host) {
               const Receiver& receiver = world.receivers.at(host);
               return !receiver.always_defers &&
                      std::max(receiver.down_until, receiver.silent_until) < 24h &&
                      !(receiver.refuses_big && fate.recipient.message.starts_with("big"));
             });
}

class Worlds : public testing::TestWithParam<unsigned> {};

TEST_P(Worlds, EveryRecipientEndsOnceAndRightlyAndTheHealthyAreNotHeldUp) {
  World alone{tight};
  add_healthy_mail(alone);
  alone.run();

  World world{tight, GetParam()};
  world.retry = 1h;
  add_difficult_mail(world, GetParam());
  add_healthy_mail(world);
  world.run();

  for (const auto& [key, fate] : world.fates) {
    SCOPED_TRACE(fmt::format("{} {} at {}", key.first, key.second, fate.recipient.destination));
    ASSERT_EQ(fate.endings, 1U);
    ASSERT_EQ(fate.is_bounced, !would_be_taken(world, fate));
    ASSERT_EQ(fate.receipts, fate.is_bounced ? 0U : 1U);
  }
  // When every connection is taken, it waits for the next that gives way or ends a transaction.
  EXPECT_LE(world.longest_delay("healthy"), alone.longest_delay("healthy") + hurry);
}

INSTANTIATE_TEST_SUITE_P(Seeded, Worlds, testing::Range(1U, 41U));

}  // namespace
}  // namespace baton::scheduling::simulated
