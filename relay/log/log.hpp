// The log: one line for each event, on standard error.
//
//   2026-12-20T09:15:02.113Z 0K3V9QZ1A7X4MB2D delivered to=<bob@dest.example> reply="250 2.0.0 Ok"
//
// The queue id comes first, so that one search tells a message's story. Values are escaped and
// quoted here, so callers may pass whatever a peer sent.
#pragma once

#include <concepts>
#include <string>
#include <string_view>

namespace baton::log {

class [[nodiscard]] Event {
 public:
  explicit Event(std::string_view name) : line_{name} {}
  Event(std::string_view queue_id, std::string_view name);

  /// An empty value is left out.
  Event& with(std::string_view key, std::string_view value);
  Event& with(std::string_view key, std::integral auto value) {
    return with(key, std::to_string(value));
  }

  void write() const;

  [[nodiscard]] const std::string& line() const { return line_; }

 private:
  std::string line_;
};

/// Something that the operator should look into.
void warning(std::string_view text);
/// `during` says what was being done.
void error(std::string_view during, std::string_view reason);

}  // namespace baton::log
