#include "relay/log/log.hpp"

#include <algorithm>
#include <atomic>
#include <memory>
#include <string>
#include <string_view>

#include <fmt/format.h>
#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include "core/text/utf8.hpp"
#include "relay/log/metrics.hpp"

namespace baton::log {
namespace {

std::atomic<Format> chosen_format = Format::text;

spdlog::logger make_logger(const char* pattern) {
  spdlog::logger made{"baton", std::make_shared<spdlog::sinks::stderr_sink_mt>()};
  made.set_pattern(pattern, spdlog::pattern_time_type::utc);
  return made;
}

/// The text is printable, so this is also a JSON string.
void append_quoted(std::string& line, std::string_view text) {
  line += '"';
  for (const char c : text) {
    if (c == '"' || c == '\\') line += '\\';
    line += c;
  }
  line += '"';
}

}  // namespace

void set_format(Format format) {
  chosen_format = format;
}

Event& Event::with(std::string_view key, std::string_view value) {
  if (!value.empty()) fields_.push_back({key, text::printable(value)});
  return *this;
}

std::string_view Event::value(std::string_view key) const {
  const auto found = std::ranges::find(fields_, key, &Field::key);
  return found == fields_.end() ? std::string_view{} : found->value;
}

std::string Event::as_text() const {
  std::string line =
      fmt::format("{}{}{}", text::printable(queue_id_), queue_id_.empty() ? "" : " ", name_);
  for (const auto& [key, value, is_number] : fields_) {
    line.append(" ").append(key).append("=");
    if (std::ranges::any_of(value, [](char c) { return c == ' ' || c == '"' || c == '\\'; })) {
      append_quoted(line, value);
    } else {
      line += value;
    }
  }
  return line;
}

std::string Event::as_json() const {
  std::string line;
  if (!queue_id_.empty()) append_quoted(line += R"(,"id":)", text::printable(queue_id_));
  line += fmt::format(R"(,"event":"{}")", name_);
  for (const auto& [key, value, is_number] : fields_) {
    line += fmt::format(R"(,"{}":{})", key, is_number ? value : "");
    if (!is_number) append_quoted(line, value);
  }
  return line;
}

void Event::write() const {
  static spdlog::logger for_text = make_logger("%Y-%m-%dT%H:%M:%S.%eZ %v");
  static spdlog::logger for_json = make_logger(R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ"%v})");
  metrics().count(*this);
  const bool is_json = chosen_format == Format::json;
  (is_json ? for_json : for_text)
      .log(spdlog::level::info, spdlog::string_view_t{is_json ? as_json() : as_text()});
}

void warning(std::string_view text) {
  Event{"warning"}.with("text", text).write();
}

void error(std::string_view during, std::string_view reason) {
  Event{"error"}.with("during", during).with("reason", reason).write();
}

}  // namespace baton::log
