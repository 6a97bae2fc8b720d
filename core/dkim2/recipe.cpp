#include "core/dkim2/recipe.hpp"

#include <algorithm>

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <boost/json/value.hpp>
#include <fmt/format.h>

#include "core/dkim2/limits.hpp"
#include "core/mail/message.hpp"
#include "core/text/ascii.hpp"
#include "core/text/base64.hpp"
#include "core/text/utf8.hpp"

namespace baton::dkim2 {
namespace {

namespace json = boost::json;

std::unexpected<Fault> invalid(std::string path, std::string detail) {
  return std::unexpected{Fault{Problem::recipe_invalid, 0, std::move(path), std::move(detail)}};
}

// Boost.JSON keeps the last of two equal keys without a word. Every member has one colon outside
// the strings, so a repeat shows as a difference between these two counts.
size_t members_written(std::string_view text) {
  size_t colons = 0;
  bool in_string = false;
  for (size_t at = 0; at < text.size(); ++at) {
    if (text[at] == '\\') {
      ++at;
    } else if (text[at] == '"') {
      in_string = !in_string;
    } else if (text[at] == ':' && !in_string) {
      ++colons;
    }
  }
  return colons;
}

std::vector<std::string_view> keys_kept(const json::value& root) {
  std::vector<std::string_view> keys;
  for (std::vector pending{&root}; !pending.empty();) {
    const json::value* value = pending.back();
    pending.pop_back();
    if (const auto* array = value->if_array()) {
      for (const json::value& item : *array) pending.push_back(&item);
    } else if (const auto* object = value->if_object()) {
      for (const auto& member : *object) {
        keys.emplace_back(member.key());
        pending.push_back(&member.value());
      }
    }
  }
  return keys;
}

std::expected<json::object, Fault> parse_object(std::string_view text, const Rules& rules) {
  if (text.size() > limits::recipe_size) return std::unexpected{Fault{Problem::recipe_too_complex}};
  json::parse_options options;
  options.max_depth = limits::recipe_depth;
  boost::system::error_code error;
  json::value root = json::parse(text, error, {}, options);
  if (error == json::error::too_deep) return std::unexpected{Fault{Problem::recipe_too_complex}};
  if (error || !root.is_object()) {
    return std::unexpected{Fault{.problem = Problem::recipe_json,
                                 .detail = error ? error.message() : "not a JSON object"}};
  }
  const auto keys = keys_kept(root);
  if (keys.size() != members_written(text)) return invalid("object", "a key is repeated");
  for (const std::string_view key : keys) {
    if (!rules.folds_case && std::ranges::any_of(key, text::is_upper)) {
      return invalid(std::string{key}, "keys must be in lower case");
    }
  }
  return std::move(root.get_object());
}

std::optional<Step> parse_copy(const json::array& range, size_t& copied) {
  if (range.size() != 2 || !range[0].is_int64() || !range[1].is_int64()) return std::nullopt;
  const std::int64_t first = range[0].get_int64();
  const std::int64_t last = range[1].get_int64();
  if (std::cmp_less_equal(first, copied) || last < first) return std::nullopt;
  copied = static_cast<size_t>(last);
  return Copy{static_cast<size_t>(first), copied};
}

std::optional<Step> parse_literals(const json::array& strings, bool in_base64) {
  Literals literals;
  for (const json::value& item : strings) {
    if (!item.is_string()) return std::nullopt;
    const std::string_view written = item.get_string();
    auto literal = in_base64 ? text::from_base64(written, text::Base64Form::canonical)
                             : std::optional{std::string{written}};
    if (!literal || literal->contains('\r') || literal->contains('\n')) return std::nullopt;
    literals.push_back(std::move(*literal));
  }
  return literals;
}

std::optional<Step> parse_step(const json::value& value, size_t& copied, const Rules& rules) {
  const auto* object = value.if_object();
  if (object == nullptr || object->size() != 1) return std::nullopt;
  const std::string_view kind = object->begin()->key();
  const auto* operand = object->begin()->value().if_array();
  if (operand == nullptr || operand->empty()) return std::nullopt;
  if (kind == "c") return parse_copy(*operand, copied);
  if (kind == "d") return parse_literals(*operand, false);
  if (kind == "u" && rules.has_raw_literals) return parse_literals(*operand, true);
  return std::nullopt;
}

std::expected<Steps, Fault> parse_steps(const json::value& value, const std::string& path,
                                        const Rules& rules) {
  if (!value.is_array()) return invalid(path, "expected an array of steps");
  Steps steps;
  size_t copied = 0;
  for (const json::value& item : value.get_array()) {
    auto step = parse_step(item, copied, rules);
    if (!step) {
      const std::string written = text::printable_ascii(json::serialize(item), 60);
      return std::unexpected{Fault{Problem::recipe_invalid, 0,
                                   fmt::format("{}[{}]", path, steps.size()), "bad step " + written,
                                   written}};
    }
    steps.push_back(std::move(*step));
  }
  return steps;
}

std::expected<void, Fault> parse_header(const json::value& value, const Rules& rules,
                                        Recipe& recipe) {
  recipe.header_lost = value.is_null() && rules.has_null_header;
  if (recipe.header_lost) return {};
  if (!value.is_object() || value.get_object().empty()) {
    return invalid("h", "expected an object that names a field");
  }
  for (const auto& member : value.get_object()) {
    const std::string name = text::lower(member.key());
    const std::string path = "h." + name;
    if (!mail::is_field_name(name)) return invalid(path, "not a field name");
    if (!rules.allows_unhashed_names && !rules.is_hashed(name)) {
      return invalid(path, "names a field that is not hashed");
    }
    auto steps = parse_steps(member.value(), path, rules);
    if (!steps) return std::unexpected{steps.error()};
    if (!recipe.header.emplace(name, std::move(*steps)).second) {
      return invalid(path, "two keys differ only in case");
    }
  }
  return {};
}

/// Draft 01's schema has the object stand alone, while its §4.2 calls it a step.
bool says_truncated(const json::value& value) {
  const json::value& step =
      value.is_array() && value.get_array().size() == 1 ? value.get_array()[0] : value;
  return step.is_object() && step.get_object() == json::object{{"z", true}};
}

std::expected<void, Fault> parse_body(const json::value& value, const Rules& rules,
                                      Recipe& recipe) {
  recipe.body_truncated = rules.has_truncated_body && says_truncated(value);
  recipe.body_lost = value.is_null() || recipe.body_truncated;
  if (recipe.body_lost) return {};
  auto steps = parse_steps(value, "b", rules);
  if (!steps) return std::unexpected{steps.error()};
  recipe.body = std::move(*steps);
  return {};
}

size_t size_of_restored_names(const Recipe& recipe) {
  size_t size = 0;
  for (const auto& [name, steps] : recipe.header) {
    for (const Step& step : steps) {
      if (const auto* values = std::get_if<Literals>(&step)) size += name.size() * values->size();
    }
  }
  return size;
}

void append_literals(json::array& steps, const Literals& literals) {
  for (const std::string& literal : literals) {
    const bool is_text = text::is_utf8(literal);
    const std::string_view kind = is_text ? "d" : "u";
    if (steps.empty() || !steps.back().get_object().contains(kind)) {
      steps.emplace_back(json::object{}).get_object()[kind].emplace_array();
    }
    steps.back().get_object()[kind].get_array().emplace_back(is_text ? literal
                                                                     : text::to_base64(literal));
  }
}

json::array to_array(const Steps& steps) {
  json::array array;
  for (const Step& step : steps) {
    if (const auto* copy = std::get_if<Copy>(&step)) {
      array.emplace_back(json::object{}).get_object()["c"] = json::array{copy->first, copy->last};
    } else {
      append_literals(array, std::get<Literals>(step));
    }
  }
  return array;
}

}  // namespace

std::expected<Recipe, Fault> Recipe::parse(std::string_view json, const Rules& rules) {
  const auto root = parse_object(json, rules);
  if (!root) return std::unexpected{root.error()};
  const auto* header = root->if_contains("h");
  const auto* body = root->if_contains("b");
  if (header == nullptr && body == nullptr) return invalid("object", "it has neither h nor b");

  Recipe recipe;
  std::expected<void, Fault> parsed;
  if (header != nullptr) parsed = parse_header(*header, rules, recipe);
  if (parsed && body != nullptr) parsed = parse_body(*body, rules, recipe);
  if (!parsed) return std::unexpected{parsed.error()};
  if (size_of_restored_names(recipe) > limits::name_growth * json.size()) {
    return std::unexpected{Fault{.problem = Problem::recipe_too_complex,
                                 .detail = "it restores a long field name too many times"}};
  }
  return recipe;
}

std::string Recipe::to_json() const {
  json::object root;
  if (header_lost) {
    root["h"] = nullptr;
  } else if (!header.empty()) {
    json::object& names = root["h"].emplace_object();
    for (const auto& [field_name, steps] : header) names[field_name] = to_array(steps);
  }
  if (body_truncated) {
    root["b"].emplace_object()["z"] = true;
  } else if (body_lost) {
    root["b"] = nullptr;
  } else if (body) {
    root["b"] = to_array(*body);
  }
  return json::serialize(root);
}

}  // namespace baton::dkim2
