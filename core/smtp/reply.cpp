#include "core/smtp/reply.hpp"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "core/dsn/status.hpp"
#include "core/text/ascii.hpp"
#include "core/text/utf8.hpp"

namespace baton::smtp {

std::string Reply::status_or_default() const {
  return status.empty() ? fmt::format("{}.0.0", code / 100) : status;
}

std::string Reply::str() const {
  return fmt::format("{} {}{}{}", code, status, status.empty() ? "" : " ", text);
}

std::string Reply::wire() const {
  return text::printable_ascii(str(), 500).append(text::crlf);
}

Reply ReplyLines::joined() const {
  constexpr size_t max_text = 1000;
  Reply reply{.code = code};
  for (std::string_view line : lines) {
    const std::string_view first = line.substr(0, line.find(' '));
    // RFC 2034 §4: a status of another class than the code is not to be believed.
    if (dsn::is_status_code(first) && first.front() - '0' == code / 100) {
      if (reply.status.empty()) reply.status = first;
      line = text::trim(line.substr(first.size()));
    }
    if (!reply.text.empty()) reply.text += ' ';
    reply.text += line;
  }
  reply.text = text::printable(reply.text, max_text);
  return reply;
}

std::expected<std::optional<ReplyLines>, std::string> ReplyReader::read(std::string_view& input) {
  constexpr size_t max_lines = 200;
  while (const auto line = lines_.read(input)) {
    const std::string_view text = line->text;
    const int code = text::parse_number<int>(text.substr(0, 3)).value_or(0);
    const char mark = text.size() > 3 ? text[3] : ' ';
    if (line->too_long || code < 200 || code > 599 || (mark != ' ' && mark != '-')) {
      return std::unexpected{"not an SMTP reply: " + text::printable(text, 80)};
    }
    // RFC 5321 §4.2.1: a server that starts with 220- and ends with 521 has not said yes.
    if (!reply_.lines.empty() && code != reply_.code) {
      return std::unexpected{fmt::format("one reply has the codes {} and {}", reply_.code, code)};
    }
    if (reply_.lines.size() == max_lines) return std::unexpected{"a reply has too many lines"};
    reply_.code = code;
    reply_.lines.emplace_back(text.substr(std::min<size_t>(4, text.size())));
    if (mark == ' ') return std::exchange(reply_, {});
  }
  return std::nullopt;
}

}  // namespace baton::smtp
