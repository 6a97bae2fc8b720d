#include "relay/log/log.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include "core/text/utf8.hpp"

namespace baton::log {
namespace {

spdlog::logger& logger() {
  static spdlog::logger instance = [] {
    spdlog::logger made{"baton", std::make_shared<spdlog::sinks::stderr_sink_mt>()};
    made.set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %v", spdlog::pattern_time_type::utc);
    return made;
  }();
  return instance;
}

}  // namespace

Event::Event(std::string_view queue_id, std::string_view name) : line_{queue_id} {
  line_.append(" ").append(name);
}

Event& Event::with(std::string_view key, std::string_view value) {
  if (value.empty()) return *this;
  line_.append(" ").append(key).append("=");
  const std::string shown = text::printable(value);
  if (shown.find_first_of(" \"\\") == std::string::npos) {
    line_ += shown;
    return *this;
  }
  line_ += '"';
  for (const char c : shown) {
    if (c == '"' || c == '\\') line_ += '\\';
    line_ += c;
  }
  line_ += '"';
  return *this;
}

void Event::write() const {
  logger().log(spdlog::level::info, spdlog::string_view_t{line_});
}

void warning(std::string_view text) {
  Event{"warning"}.with("text", text).write();
}

void error(std::string_view during, std::string_view reason) {
  Event{"error"}.with("during", during).with("reason", reason).write();
}

}  // namespace baton::log
