#pragma once

#include <string>
#include <string_view>
#include <vector>

// The log: one line for each event, on standard error.
//
//   2026-12-20T09:15:02.113Z 0K3V9QZ1A7X4MB2D delivered to=<bob@dest.example> reply="250 2.0.0 Ok"
//
// The queue id comes first, so that one search tells a message's story. Values are escaped and
// quoted here, so callers may pass whatever a peer sent.

namespace baton::log {

enum class Format { text, json };

void set_format(Format format);

/// Names and keys must be literals.
class [[nodiscard]] Event {
 public:
  explicit Event(std::string_view name) : name_{name} {}
  Event(std::string_view queue_id, std::string_view name) : queue_id_{queue_id}, name_{name} {}

  /// An empty value is left out.
  Event& with(std::string_view key, std::string_view value);
  Event& with(std::string_view key, std::integral auto value) {
    fields_.push_back({key, std::to_string(value), true});
    return *this;
  }

  /// Also counts it for the metrics.
  void write() const;

  [[nodiscard]] std::string_view name() const { return name_; }
  /// Empty if there is none.
  [[nodiscard]] std::string_view value(std::string_view key) const;

 private:
  struct Field {
    std::string_view key;
    std::string value;
    bool is_number = false;
  };

  [[nodiscard]] std::string as_text() const;
  [[nodiscard]] std::string as_json() const;

  std::string queue_id_;
  std::string_view name_;
  std::vector<Field> fields_;
};

/// Something that the operator should look into.
void warning(std::string_view text);
/// `during` says what was being done.
void error(std::string_view during, std::string_view reason);

}  // namespace baton::log
