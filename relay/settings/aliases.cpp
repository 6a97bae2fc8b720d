#include "relay/settings/aliases.hpp"

#include <algorithm>
#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include "core/mail/address_list.hpp"
#include "core/text/ascii.hpp"
#include "core/text/utf8.hpp"
#include "relay/settings/map_file.hpp"

namespace baton::settings {
namespace {

constexpr std::string_view include_mark = ":include:";
constexpr size_t max_includes = 1000;
constexpr size_t max_include_depth = 10;
constexpr size_t max_reports = 100;

std::string_view unquoted(std::string_view text) {
  const bool is_quoted = text.size() > 1 && text.starts_with('"') && text.ends_with('"') &&
                         std::ranges::count(text, '"') == 2;
  return is_quoted ? text.substr(1, text.size() - 2) : text;
}

/// `local@domain`, `@domain` or `local`.
std::optional<mail::Mailbox> parse_partial(std::string_view text) {
  if (text.starts_with('@')) {
    const auto domain = mail::Domain::parse(text.substr(1));
    return domain ? std::optional{mail::Mailbox{"", *domain}} : std::nullopt;
  }
  if (auto whole = mail::Mailbox::parse(text)) return whole;
  const auto bare = mail::Mailbox::parse(fmt::format("{}@x", text));
  return bare ? std::optional{mail::Mailbox{bare->local, {}}} : std::nullopt;
}

/// `lmtp:[127.0.0.1]:8024` or `lmtp:inet:host:24`
std::optional<Transport> parse_postfix_transport(std::string_view text) {
  auto [scheme, place] = text::cut(text, ':').value_or(std::pair{"", ""});
  if (place.starts_with("inet:")) place.remove_prefix(5);
  return Transport::parse(fmt::format("{}://{}", scheme, place));
}

/// The targets of one entry: parted by commas or white space, but not inside quotes.
std::vector<std::string> split_targets(std::string_view text) {
  std::vector<std::string> targets;
  for (const std::string_view item : split_outside_quotes(text, ",")) {
    const bool has_name = item.contains('<') || item.contains('(');
    if (const auto named = has_name ? mail::parse_address_list(item) : std::nullopt;
        named && named->size() == 1) {
      targets.push_back(named->front().mailbox.str());
    } else if (item.starts_with('|') || text::istarts_with(item, include_mark)) {
      targets.emplace_back(item);
    } else {
      for (const auto word : split_outside_quotes(item, " \t")) targets.emplace_back(word);
    }
  }
  return targets;
}

class Loader {
 public:
  Loader(AliasFile& file, const std::set<std::string, std::less<>>& domains)
      : file_{file}, domains_{domains} {}

  void add(const MapLine& line) {
    const std::string_view text = line.text;
    const size_t key_end = find_outside_quotes(text, " \t:");
    const std::string_view written_key = text.substr(0, key_end);
    std::string_view rest = text::trim(text.substr(written_key.size()));
    const bool has_colon = rest.starts_with(':') && !text::istarts_with(rest, include_mark);
    if (!has_colon && domains_.contains(text::lower(written_key))) return;
    if (has_colon) rest.remove_prefix(1);
    const auto key = parse_partial(written_key);
    if (!key || written_key.starts_with('/')) {
      line.fail(written_key,
                "is no address, @domain or name; regular expression maps are not read");
    }

    Alias alias{static_cast<std::uint32_t>(line.number), !has_colon};
    includes_ = 0;
    add_targets(line, rest, alias, 0);
    if (alias.written.empty() && includes_ == 0) line.fail(written_key, "has no target after it");
    const std::string name = mail::Mailbox{key->folded_local(), key->domain}.str();
    const auto [entry, is_new] = file_.entries.try_emplace(name, std::move(alias));
    if (!is_new) {
      report(file_.repeated, line,
             fmt::format("{} is already on line {}, which wins", name, entry->second.line));
    }
  }

 private:
  void add_targets(const MapLine& line, std::string_view text, Alias& alias, size_t depth) {
    for (const std::string& written : split_targets(text)) {
      if (const std::string_view bare = unquoted(written); text::istarts_with(bare, include_mark)) {
        include(line, text::trim(bare.substr(include_mark.size())), alias, depth + 1);
        continue;
      }
      const auto target = AliasTarget::parse(written);
      if (!target) line.fail(written, "is not an address");
      if (target->kind == AliasTarget::Kind::unsupported) {
        report(
            file_.unsupported, line,
            text::printable(written, 80) + " is unsupported: baton delivers to no pipes or files");
      }
      alias.written.append(written).append("\n");
    }
  }

  void include(const MapLine& line, std::string_view name, Alias& alias, size_t depth) {
    if (depth > max_include_depth || ++includes_ > max_includes)
      line.fail(name, "is included in a loop, or too deeply");
    try {
      read_map_file(
          line.file.parent_path() / name, Continuation::none,
          [&](const MapLine& included) { add_targets(included, included.text, alias, depth); });
    } catch (const std::system_error& error) {
      line.fail(name, fmt::format("cannot be included: {}", error.what()));
    }
  }

  static void report(std::vector<std::string>& reports, const MapLine& line,
                     std::string_view text) {
    if (reports.size() < max_reports) reports.push_back(fmt::format("{}: {}", line.source(), text));
  }

  AliasFile& file_;
  const std::set<std::string, std::less<>>& domains_;
  size_t includes_ = 0;
};

}  // namespace

std::optional<AliasTarget> AliasTarget::parse(std::string_view text) {
  const std::string_view bare = unquoted(text);
  if (bare.starts_with('|') || (bare.starts_with('/') && !bare.contains('@')))
    return AliasTarget{Kind::unsupported};
  if (text.contains(':') && !text.contains('@')) {
    const auto transport = parse_postfix_transport(text);
    return transport ? std::optional{AliasTarget{Kind::transport, {}, *transport}} : std::nullopt;
  }
  const bool is_own = text.starts_with('\\');
  auto address = parse_partial(is_own ? text.substr(1) : bare.contains('@') ? bare : text);
  if (!address) return std::nullopt;
  return AliasTarget{is_own ? Kind::own_mailbox : Kind::address, std::move(*address)};
}

std::vector<AliasTarget> Alias::targets() const {
  std::vector<AliasTarget> all;
  for (const std::string_view text : text::split(written, '\n')) {
    if (!text.empty()) all.push_back(AliasTarget::parse(text).value());
  }
  return all;
}

AliasFile AliasFile::load(const system::Path& path,
                          const std::set<std::string, std::less<>>& domains) {
  AliasFile file{.path = path};
  Loader loader{file, domains};
  read_map_file(path, Continuation::by_indent, [&](const MapLine& line) { loader.add(line); });
  return file;
}

std::string AliasFile::source(const Alias& alias) const {
  return fmt::format("{}:{}", path.string(), alias.line);
}

}  // namespace baton::settings
