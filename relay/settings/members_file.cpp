#include "relay/settings/members_file.hpp"

#include <algorithm>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_set>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include "core/mail/address_list.hpp"
#include "core/text/ascii.hpp"
#include "core/text/utf8.hpp"
#include "relay/settings/map_file.hpp"

namespace baton::settings {
namespace {

struct Row {
  size_t line;
  std::vector<std::string> cells;
  bool is_in_quotes = false;
};

/// RFC 4180. Takes one row, which a quoted cell may spread over several lines, off `text`.
Row take_row(std::string_view& text, char separator, size_t& line) {
  Row row{++line, {""}};
  for (bool& quoted = row.is_in_quotes; !text.empty();) {
    const char c = text.front();
    text.remove_prefix(1);
    if (c == '\n' && !quoted) break;
    if (c == '\n') ++line;
    if (c == '"' && quoted && text.starts_with('"')) {
      row.cells.back() += c;
      text.remove_prefix(1);
    } else if (c == '"' && (quoted || text::trim(row.cells.back()).empty())) {
      quoted = !quoted;
    } else if (c == separator && !quoted) {
      row.cells.emplace_back();
    } else {
      row.cells.back() += c;
    }
  }
  return row;
}

/// Lower is better; 0 for a heading that is not about addresses.
int rank_of(std::string_view heading) {
  std::string word = text::lower(heading);
  std::erase_if(word, [](char c) { return !text::is_alpha(c) && c != '@'; });
  for (const char* name :
       {"email", "emailaddress", "mail", "emailadresse", "emailvalue", "courriel"}) {
    if (word == name) return 1;
  }
  if (word.contains("email") && !word.contains('@')) return 2;
  return word == "address" ? 3 : 0;
}

struct Layout {
  char separator;
  size_t column;
  size_t line;
  std::string_view rows;
};

/// The header row may have a title or comments above it, but no address.
std::optional<Layout> find_layout(std::string_view text) {
  for (size_t line = 0; !text.empty(); ++line, mail::take_line(text)) {
    const std::string_view first = text.substr(0, text.find('\n'));
    if (text::trim(first).starts_with('#')) continue;
    if (first.contains('@')) break;
    const char separator = std::ranges::max(std::string_view{",;\t|"}, {},
                                            [&](char c) { return std::ranges::count(first, c); });
    Layout layout{separator, 0, line, text};
    const std::vector<std::string> headings = take_row(layout.rows, separator, layout.line).cells;
    for (const int rank : {1, 2, 3}) {
      layout.column =
          static_cast<size_t>(std::ranges::find(headings, rank, rank_of) - headings.begin());
      // A title may mention e-mail too.
      if (layout.column < headings.size() && (rank != 2 || headings.size() > 1)) return layout;
    }
  }
  return std::nullopt;
}

std::vector<mail::Mailbox> addresses_in(const MapLine& line) {
  const auto list = mail::parse_address_list(line.text);
  if (list && !list->empty()) {
    std::vector<mail::Mailbox> addresses;
    for (const mail::NamedMailbox& named : *list) addresses.push_back(named.mailbox);
    return addresses;
  }
  // People leave the quotes off a name with a comma in it.
  const size_t open = line.text.rfind('<');
  const bool is_named = open != std::string::npos && line.text.find('@') > open;
  const auto path =
      is_named ? mail::parse_reverse_path(std::string_view{line.text}.substr(open)) : std::nullopt;
  if (!path || !*path)
    line.fail(line.text,
              "is not an address; a CSV file needs a header row with an \"email\" column");
  return {**path};
}

}  // namespace

std::vector<mail::Mailbox> read_members(const system::Path& file) {
  std::vector<mail::Mailbox> members;
  std::unordered_set<std::string> known;
  const auto add = [&](const MapLine& line) {
    for (mail::Mailbox& address : addresses_in(line)) {
      require_plain({line.file, line.number, address.local});
      if (known.insert(address.folded()).second) members.push_back(std::move(address));
    }
  };
  const std::string content = system::read_text_file(file);
  auto layout = find_layout(content);
  // Only the addresses are used, so a name may be in any encoding.
  if (!layout) read_lines(file, content, Continuation::none, add);
  while (layout && !layout->rows.empty()) {
    const Row row = take_row(layout->rows, layout->separator, layout->line);
    const std::string whole = fmt::format("{}", fmt::join(row.cells, " "));
    const std::string_view cell =
        layout->column < row.cells.size() ? text::trim(row.cells[layout->column]) : "";
    if (text::trim(whole).starts_with('#') && row.cells.size() == 1) continue;
    if (row.is_in_quotes) MapLine{file, row.line}.fail(whole, "opens a quote that is never closed");
    if (!cell.empty()) add({file, row.line, std::string{cell}});
    if (cell.empty() && whole.contains('@'))
      MapLine{file, row.line}.fail(whole, "has its address in another column than the header says");
  }
  return members;
}

}  // namespace baton::settings
