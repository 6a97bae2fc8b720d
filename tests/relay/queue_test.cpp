#include "relay/queue/queue.hpp"

#include <chrono>
#include <filesystem>
#include <future>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <gmock/gmock.h>

#include "relay/queue/sqlite.hpp"
#include "relay/queue/sqlite_store.hpp"
#include "tests/support/samples.hpp"

namespace baton::queue {
namespace {

using namespace test;
using namespace std::chrono_literals;

Entry entry(const Id& id) {
  const Copy copy{.rule = "a rule",
                  .forwarder = "bob@fwd.example",
                  .edits = {"[ü]", "Foot", {{"K", "v"}}, {"L"}, mailbox("bob@fwd.example")},
                  .chain = ChainAction::extend,
                  .custodian = mailbox("c@fwd.example"),
                  .exploded = true};
  return {{id,
           {.time = today,
            .sender = mailbox("ann@origin.example"),
            .may_bounce = true,
            .received = "Received: r",
            .body_hash = {"\0\xff", 2},
            .copies = {copy}},
           Content{letter}},
          {{id,
            0,
            0,
            mailbox("a@x.example"),
            std::nullopt,
            "mx:x.example",
            {mailbox("bob@fwd.example"), {*dsn::Notify::parse("SUCCESS"), "rfc822;o"}}},
           {id,
            1,
            0,
            mailbox("b@y.example"),
            mailbox("srs@fwd.example"),
            "mx:y.example",
            {mailbox("bob@fwd.example")}}}};
}

class Storage : public testing::Test {
 protected:
  void restart() {
    store.reset();
    store = open_sqlite_store(folder.path);
  }

  Folder folder;
  std::unique_ptr<Store> store = open_sqlite_store(folder.path);
  Entry first = entry("FIRST");
};

TEST_F(Storage, AMessageComesBackWholeAndItsClaimsEndWithTheProcess) {
  store->add(first);
  EXPECT_TRUE(store->claim(today, 10, {}).empty());
  restart();
  EXPECT_EQ(store->claim(today, 10, {}), first.recipients);
  EXPECT_EQ(store->load("FIRST").arrival, first.message.arrival);
  EXPECT_EQ(store->load("FIRST").content.bytes(), letter);
}

TEST_F(Storage, RecipientsAreClaimedWhenDueAndOnlyOnce) {
  store->add(first);
  store->release(first.recipients[0], today + 2s, "later");
  store->release(first.recipients[1], today + 1s, "later");
  EXPECT_TRUE(store->claim(today, 10, {}).empty());
  EXPECT_TRUE(store->claim(today + 1s, 10, std::vector<std::string>{"mx:y.example"}).empty());
  EXPECT_EQ(store->claim(today + 2s, 1, {}), std::vector{first.recipients[1]});
  EXPECT_EQ(store->claim(today + 2s, 10, {}), std::vector{first.recipients[0]});
}

TEST_F(Storage, AMessageLeavesWithItsLastRecipient) {
  store->add(first);
  EXPECT_FALSE(store->remove(first.recipients[0]));
  EXPECT_TRUE(store->remove(first.recipients[1]));
  EXPECT_THROW(store->load("FIRST"), DamagedMessage);
}

TEST_F(Storage, AKeptMessageOutlastsItsRecipients) {
  first.kept_until = today;
  store->add(first);
  for (const Recipient& recipient : first.recipients) store->remove(recipient);
  store->forget_expired(today - 1s);
  EXPECT_EQ(store->load_kept("FIRST", today - 1s).value().content.bytes(), letter);
  store->forget_expired(today);
  EXPECT_THROW(store->load("FIRST"), DamagedMessage);
}

TEST_F(Storage, MemosAndSightingsExpire) {
  first.memos = {{"k", "value", today}};
  store->add(first);
  EXPECT_EQ(store->recall("k", today - 1s), "value");
  EXPECT_FALSE(store->recall("k", today));
  EXPECT_EQ(store->count_sightings("f", 1, today), 1U);
  store->forget_expired(today - 1s);
  EXPECT_EQ(store->count_sightings("f", 2, today), 3U);
  store->forget_expired(today);
  EXPECT_EQ(store->count_sightings("f", 1, today), 1U);
}

TEST_F(Storage, AFileWithoutAMessageIsRemovedAtTheStart) {
  const auto orphan = folder.write("spool/ORPHAN", "half a message");
  restart();
  EXPECT_FALSE(std::filesystem::exists(orphan));
}

TEST_F(Storage, ANewerFormatIsRefused) {
  sqlite::Database{folder.path / "queue.sqlite"}.execute("PRAGMA user_version = 99");
  EXPECT_THAT([&] { restart(); },
              testing::ThrowsMessage<StoreError>(testing::HasSubstr("run the newer baton")));
}

TEST_F(Storage, OneJobsFailureSparesThoseThatShareItsCommit) {
  Queue queue{std::move(store)};
  std::promise<void> all_submitted;
  std::vector<bool> failed;
  const auto done = [&](const std::exception_ptr& failure) {
    failed.push_back(failure != nullptr);
  };
  queue.submit([gate = all_submitted.get_future().share()](Store&) { gate.wait(); }, done);
  for (const char* id : {"A", "A", "B"}) queue.submit([id](Store& s) { s.add(entry(id)); }, done);
  all_submitted.set_value();
  queue.stop();
  EXPECT_THAT(failed, testing::ElementsAre(false, false, true, false));
}

}  // namespace
}  // namespace baton::queue
