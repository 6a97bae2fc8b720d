#include "relay/queue/moving.hpp"

#include <array>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <fmt/format.h>

#include "relay/queue/postgres.hpp"
#include "relay/queue/sqlite.hpp"
#include "relay/queue/sqlite_store.hpp"

namespace baton::queue {
namespace {

struct Table {
  std::string_view name;
  std::string_view columns;
  /// For each column: integer, text or blob.
  std::string_view types;
};

constexpr Table message_table{
    "message", "id, arrived, sender, message_id, subject, size, live, kept, arrival", "titttiiit"};
constexpr Table recipient_table{
    "recipient",
    "message, position, copy, address, return_path, destination, arrived_for, notify,"
    " original, warned, state, owner, claim, live, due, attempts, story",
    "tiittttttitiiiiit"};
constexpr std::array other_tables{
    Table{"ended", "moment, id", "it"},
    Table{"member", "list, folded, address, standing, suspended, score, last_bounce", "tttiiii"},
    Table{"memo", "name, value, expires", "bbi"},
    Table{"sighting", "fingerprint, copies, expires", "tii"}};

class Mover {
 public:
  Mover(const system::Path& data_dir, const std::string& url)
      : locked_{open_sqlite_store(data_dir, Access::server)},
        from_{sql::open_sqlite(sqlite_file(data_dir))},
        to_{url} {}

  /// Returns how many; 0 once there are no more.
  size_t move_messages() {
    std::vector<Id> ids;
    for (const auto row = from_->query("SELECT id FROM message LIMIT 200"); row->next();)
      ids.push_back(row->text(0));
    for (const Id& id : ids) {
      if (to_.query("SELECT 1 FROM message WHERE id = ?1", {id})->next()) continue;
      copy(message_table, "WHERE id = ?1", {id});
      copy(recipient_table, "WHERE message = ?1", {id});
      copy_content(id);
    }
    to_.commit();
    for (const Id& id : ids) {
      for (const char* statement :
           {"DELETE FROM message WHERE id = ?1", "DELETE FROM content WHERE id = ?1",
            "DELETE FROM recipient WHERE message = ?1"})
        from_->run(statement, {id});
    }
    from_->commit();
    for (const Id& id : ids) std::filesystem::remove(locked_->spill_file(id));
    return ids.size();
  }

  void move_the_rest() {
    for (const Table& table : other_tables) {
      copy(table, "", {});
      to_.commit();
      from_->run(fmt::format("DELETE FROM {}", table.name));
      from_->commit();
    }
  }

 private:
  void copy(const Table& table, std::string_view condition, std::initializer_list<sql::Value> key) {
    std::string places;
    for (size_t at = 1; at <= table.types.size(); ++at)
      places += fmt::format("{}?{}", at > 1 ? ", " : "", at);
    const std::string insert = fmt::format("INSERT INTO {} ({}) VALUES ({}) ON CONFLICT DO NOTHING",
                                           table.name, table.columns, places);
    size_t copied = 0;
    for (const auto row = from_->query(
             fmt::format("SELECT {} FROM {} {}", table.columns, table.name, condition), key);
         row->next();) {
      std::vector<sql::Value> values;
      for (int column = 0; const char type : table.types) {
        values.push_back(type == 'i'   ? sql::Value{row->integer(column)}
                         : type == 't' ? sql::Value{row->bytes(column)}
                                       : sql::Blob{row->bytes(column)});
        ++column;
      }
      // Waiting now and then keeps the pipeline from growing with the table.
      if (++copied % 1000 == 0) {
        to_.fetch(insert, values);
      } else {
        to_.send(insert, values);
      }
    }
  }

  void copy_content(const Id& id) {
    const auto row = from_->query("SELECT spilled, bytes FROM content WHERE id = ?1", {id});
    if (!row->next()) return;
    const bool is_spilled = row->integer(0) != 0;
    // One whose file is missing is set aside by the node that claims it.
    if (is_spilled && !std::filesystem::exists(locked_->spill_file(id))) return;
    const Content content =
        is_spilled ? Content::map(locked_->spill_file(id)) : Content{row->text(1)};
    to_.query("INSERT INTO content VALUES (?1, 0, ?2)", {id, sql::Blob{content.bytes()}});
  }

  std::unique_ptr<Store> locked_;
  std::unique_ptr<sql::Database> from_;
  sql::Postgres to_;
};

}  // namespace

size_t move_to_postgres(const system::Path& data_dir, const std::string& url,
                        const std::function<void(size_t)>& report_progress) {
  Mover mover{data_dir, url};
  size_t moved = 0;
  while (const size_t more = mover.move_messages()) report_progress(moved += more);
  mover.move_the_rest();
  return moved;
}

}  // namespace baton::queue
