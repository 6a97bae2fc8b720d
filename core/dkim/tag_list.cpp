#include "core/dkim/tag_list.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "core/text/ascii.hpp"
#include "core/text/utf8.hpp"

namespace baton::dkim {
namespace {

constexpr size_t max_tags = 128;

bool is_tag_name(std::string_view name) {
  return !name.empty() && text::is_alpha(name.front()) &&
         std::ranges::all_of(name, [](char c) { return text::is_alnum(c) || c == '_'; });
}

bool is_tag_value(std::string_view value, bool allow_utf8) {
  return std::ranges::all_of(value, [&](char c) {
    return text::is_visible(c) || text::is_fws(c) || (allow_utf8 && text::is_eight_bit(c));
  });
}

}  // namespace

std::expected<TagList, std::string> TagList::parse(std::string_view text, TagSyntax syntax) {
  if (static_cast<size_t>(std::ranges::count(text, ';')) > max_tags) {
    return std::unexpected{fmt::format("more than {} tags", max_tags)};
  }
  auto items = text::split(text, ';');
  if (items.size() > 1 && text::trim(items.back()).empty()) items.pop_back();

  TagList list;
  list.fold_case_ = syntax.fold_case;
  list.tags_.reserve(items.size());
  for (const std::string_view item : items) {
    const auto halves = text::cut(item, '=');
    const std::string_view name = halves ? text::trim(halves->first) : "";
    if (!halves || !is_tag_name(name) || !is_tag_value(halves->second, syntax.allow_utf8)) {
      return std::unexpected{
          fmt::format("\"{}\" is not a tag", text::printable_ascii(text::trim(item), 30))};
    }
    if (list.find(name) != nullptr) {
      return std::unexpected{fmt::format("{}= appears twice", name.substr(0, 30))};
    }
    list.tags_.push_back({name, text::trim(halves->second), halves->second});
  }
  return list;
}

const Tag* TagList::find(std::string_view name) const {
  const auto found = std::ranges::find_if(tags_, [&](const Tag& tag) {
    return fold_case_ ? text::iequals(tag.name, name) : tag.name == name;
  });
  return found == tags_.end() ? nullptr : &*found;
}

std::optional<std::string_view> TagList::get(std::string_view name) const {
  const Tag* tag = find(name);
  return tag != nullptr ? std::optional{tag->value} : std::nullopt;
}

std::vector<std::string_view> list_items(std::string_view value, char separator) {
  auto items = text::split(value, separator);
  for (std::string_view& item : items) item = text::trim(item);
  return items;
}

bool list_contains(std::string_view value, char separator, std::string_view item) {
  return std::ranges::count(list_items(value, separator), item) > 0;
}

}  // namespace baton::dkim
