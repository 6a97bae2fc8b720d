#include "relay/queue/sqlite_store.hpp"

#include <cstdint>
#include <filesystem>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <boost/json/array.hpp>
#include <boost/json/serialize.hpp>
#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include "relay/log/log.hpp"
#include "relay/queue/arrival_json.hpp"
#include "relay/queue/sqlite_schema.hpp"

namespace baton::queue {
namespace {

using sqlite::Blob;

constexpr size_t max_sightings = 2'000'000;
constexpr size_t forgotten_at_once = 20'000;

std::int64_t ticks(auto time) {
  return time.time_since_epoch().count();
}

system::File lock_directory(const system::Path& data_dir) {
  system::create_private_directory(data_dir);
  system::create_private_directory(data_dir / "spool");
  system::File lock{data_dir / "lock", O_RDWR | O_CREAT};
  if (!lock.try_lock()) {
    throw StoreError{fmt::format("another baton is using {}; stop it, or set another data_dir",
                                 data_dir.string())};
  }
  return lock;
}

/// SQLite would make the file readable by all, and gives its log the same mode.
system::Path private_file(const system::Path& path) {
  return system::File{path, O_RDWR | O_CREAT}.path();
}

class SqliteStore final : public Store {
 public:
  explicit SqliteStore(const system::Path& data_dir)
      : spool_{data_dir / "spool"},
        lock_{lock_directory(data_dir)},
        database_{private_file(data_dir / "queue.sqlite")} {
    sqlite::prepare_schema(database_);
    database_.run("UPDATE recipient SET state = 'waiting' WHERE state = 'claimed'");
    system::sync_directory(data_dir);
    remove_orphans();
  }

  void begin() override { database_.run("BEGIN IMMEDIATE"); }

  void commit() override {
    database_.run("COMMIT");
    // A crash just here leaves files without a message, which the next start removes.
    for (const Id& id : std::exchange(spent_files_, {})) ::unlink(spill_file(id).c_str());
  }

  void roll_back() noexcept override {
    database_.roll_back();
    spent_files_.clear();
  }

  void add(const Entry& entry) override {
    const auto& [id, arrival, content] = entry.message;
    database_.run("INSERT INTO message VALUES (?, ?, ?, ?, ?, ?)", id, to_json(arrival),
                  content.bytes().size(), size_t{content.is_spilled()},
                  ticks(entry.kept_until.value_or(Time{})),
                  Blob{content.is_spilled() ? "" : content.bytes()});
    for (const Recipient& recipient : entry.recipients) {
      const auto& [arrived_for, request] = recipient.asked;
      database_.run(
          "INSERT INTO recipient (message, position, copy, address, return_path, destination,"
          " arrived_for, notify, original, state) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, 'claimed')",
          id, recipient.position, recipient.copy, bracketed(recipient.address),
          bracketed(recipient.return_path), recipient.destination, bracketed(arrived_for),
          request.notify.str(), request.original);
    }
    for (const Memo& memo : entry.memos) remember(memo);
  }

  Message load(const Id& id) override {
    auto row =
        database_.query("SELECT arrival, size, spilled, content FROM message WHERE id = ?", id);
    if (!row.next()) throw DamagedMessage{"its record is missing"};
    Message message{
        .id = id,
        .content = row.integer(2) != 0 ? map_content(id) : Content{std::string{row.bytes(3)}}};
    if (std::cmp_not_equal(message.content.bytes().size(), row.integer(1))) {
      throw DamagedMessage{"its content has changed in size"};
    }
    try {
      message.arrival = arrival_from_json(row.bytes(0));
    } catch (const std::exception& error) {
      throw DamagedMessage{fmt::format("its record cannot be read: {}", error.what())};
    }
    return message;
  }

  std::vector<Recipient> claim(Instant now, size_t limit,
                               std::span<const std::string> busy) override {
    const std::string skipped =
        boost::json::serialize(boost::json::array(busy.begin(), busy.end()));
    std::vector<Recipient> claimed;
    std::vector<Recipient> damaged;
    for (auto row = database_.query(
             "SELECT message, position, copy, destination, attempts, address, return_path,"
             " arrived_for, notify, original, warned"
             " FROM recipient WHERE state = 'waiting' AND due <= ?"
             " AND destination NOT IN (SELECT value FROM json_each(?)) ORDER BY due LIMIT ?",
             std::int64_t{ticks(now)}, skipped, limit);
         row.next();) {
      Recipient recipient;
      (read_recipient(row, recipient) ? claimed : damaged).push_back(std::move(recipient));
    }
    for (const Recipient& recipient : claimed) {
      database_.run("UPDATE recipient SET state = 'claimed' WHERE message = ? AND position = ?",
                    recipient.message, recipient.position);
    }
    for (const Recipient& recipient : damaged) {
      constexpr std::string_view reason = "a recipient's record cannot be read";
      mark_failed(recipient, reason);
      log::Event{recipient.message, "set-aside"}.with("reason", reason).write();
    }
    return claimed;
  }

  void release(const Recipient& recipient, Instant due, std::string_view reason) override {
    database_.run(
        "UPDATE recipient SET state = 'waiting', due = ?, attempts = ?, warned = ?,"
        " reason = coalesce(nullif(?, ''), reason) WHERE message = ? AND position = ?",
        ticks(due), recipient.attempts, size_t{recipient.warned}, reason, recipient.message,
        recipient.position);
  }

  void mark_failed(const Recipient& recipient, std::string_view reason) override {
    database_.run(
        "UPDATE recipient SET state = 'failed', attempts = ?, reason = ?"
        " WHERE message = ? AND position = ?",
        recipient.attempts, reason, recipient.message, recipient.position);
  }

  bool remove(const Recipient& recipient) override {
    const Id& id = recipient.message;
    database_.run("DELETE FROM recipient WHERE message = ? AND position = ?", id,
                  recipient.position);
    return remove_if_unwanted(id);
  }

  std::optional<Message> load_kept(const Id& id, Time now) override {
    const std::int64_t time = ticks(now);
    if (!database_.query("SELECT 1 FROM message WHERE id = ? AND kept > ?", id, time).next())
      return std::nullopt;
    return load(id);
  }

  void remember(const Memo& memo) override {
    database_.run("INSERT OR REPLACE INTO memo VALUES (?, ?, ?)", memo.key, Blob{memo.value},
                  ticks(memo.expires));
  }

  std::optional<std::string> recall(std::string_view key, Time now) override {
    const std::int64_t time = ticks(now);
    auto row = database_.query("SELECT value FROM memo WHERE key = ? AND expires > ?", key, time);
    return row.next() ? std::optional{std::string{row.bytes(0)}} : std::nullopt;
  }

  size_t count_sightings(std::string_view fingerprint, size_t added, Time expires) override {
    auto row = database_.query(
        "INSERT INTO sighting (fingerprint, copies, expires) VALUES (?, ?, ?)"
        " ON CONFLICT DO UPDATE SET copies = copies + excluded.copies RETURNING copies",
        Blob{fingerprint}, added, ticks(expires));
    row.next();
    return static_cast<size_t>(row.integer(0));
  }

  void forget_expired(Time now) override {
    std::vector<Id> lapsed;
    const std::int64_t time = ticks(now);
    for (auto row = database_.query(
             "SELECT id FROM message WHERE kept > 0 AND kept <= ? LIMIT 2000", time);
         row.next();) {
      lapsed.emplace_back(row.bytes(0));
    }
    for (const Id& id : lapsed) {
      database_.run("UPDATE message SET kept = 0 WHERE id = ?", id);
      remove_if_unwanted(id);
    }
    database_.run("DELETE FROM memo WHERE key IN (SELECT key FROM memo WHERE expires <= ? LIMIT ?)",
                  ticks(now), forgotten_at_once);
    database_.run(
        "DELETE FROM sighting WHERE number < (SELECT min(number) FROM sighting) + ?"
        " AND (expires <= ? OR number <= (SELECT max(number) FROM sighting) - ?)",
        forgotten_at_once, ticks(now), max_sightings);
  }

  [[nodiscard]] system::Path spill_file(const Id& id) const override { return spool_ / id; }

 private:
  /// True if the message has no recipients.
  bool remove_if_unwanted(const Id& id) {
    if (database_.query("SELECT 1 FROM recipient WHERE message = ?", id).next()) return false;
    auto row =
        database_.query("DELETE FROM message WHERE id = ? AND kept = 0 RETURNING spilled", id);
    if (row.next() && row.integer(0) != 0) spent_files_.push_back(id);
    return true;
  }

  static bool read_recipient(const sqlite::Query& row, Recipient& recipient) {
    recipient = {.message = Id{row.bytes(0)},
                 .position = static_cast<size_t>(row.integer(1)),
                 .copy = static_cast<size_t>(row.integer(2)),
                 .destination = std::string{row.bytes(3)},
                 .attempts = static_cast<size_t>(row.integer(4)),
                 .warned = row.integer(10) != 0};
    const auto arrived_for = mail::parse_forward_path(row.bytes(7));
    const auto notify = dsn::Notify::parse(row.bytes(8));
    const auto address = mail::parse_forward_path(row.bytes(5));
    const auto return_path = mail::parse_reverse_path(row.bytes(6));
    if (!address || !return_path || !arrived_for || !notify) return false;
    recipient.asked = {*arrived_for, {*notify, std::string{row.bytes(9)}}};
    recipient.address = *address;
    recipient.return_path = *return_path;
    return true;
  }

  [[nodiscard]] Content map_content(const Id& id) const {
    try {
      return Content::map(spill_file(id));
    } catch (const std::system_error& error) {
      if (error.code() == std::errc::no_such_file_or_directory) throw DamagedMessage{error.what()};
      throw StoreError{error.what()};
    }
  }

  /// Files of messages that never got their 250, or that were delivered just before a crash.
  void remove_orphans() {
    std::set<system::Path> wanted;
    for (auto row = database_.query("SELECT id FROM message WHERE spilled"); row.next();) {
      wanted.emplace(row.bytes(0));
    }
    for (const auto& file : std::filesystem::directory_iterator{spool_}) {
      if (!wanted.contains(file.path().filename())) ::unlink(file.path().c_str());
    }
  }

  system::Path spool_;
  system::File lock_;
  sqlite::Database database_;
  std::vector<Id> spent_files_;
};

}  // namespace

std::unique_ptr<Store> open_sqlite_store(const system::Path& data_dir) {
  return std::make_unique<SqliteStore>(data_dir);
}

}  // namespace baton::queue
