#include "core/dkim2/history.hpp"

#include <algorithm>
#include <deque>
#include <string_view>
#include <tuple>
#include <utility>
#include <variant>
#include <vector>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/dkim/canonical.hpp"
#include "core/dkim2/header_hash.hpp"
#include "core/dkim2/limits.hpp"
#include "core/dkim2/line_cursor.hpp"
#include "core/text/ascii.hpp"

namespace baton::dkim2 {
namespace {

std::unexpected<Fault> out_of_range(std::string_view path, size_t step, const Copy& copy) {
  return std::unexpected{Fault{Problem::step_out_of_range, 0, fmt::format("{}[{}]", path, step),
                               "it copies more than there is",
                               fmt::format(R"({{"c":[{},{}]}})", copy.first, copy.last)}};
}

/// Recipes give names in lower case, so the usual spelling has to be guessed.
std::string capitalised(std::string name) {
  for (size_t at = 0; at < name.size(); ++at) {
    if (at == 0 || name[at - 1] == '-') name.replace(at, 1, text::upper(name.substr(at, 1)));
  }
  return name;
}

std::string field_from_literal(std::string_view name, std::string_view value) {
  const bool needs_space = !value.empty() && !text::is_wsp(value.front());
  return fmt::format("{}:{}{}", name, needs_space ? " " : "", value);
}

/// Rebuilds a header so that a restored field stands where its replacement stood. The hashes do
/// not depend on that, but a reader does.
class HeaderBuilder {
 public:
  /// `literals` keeps the text of the restored fields.
  HeaderBuilder(const mail::Header& newer, std::deque<std::string>& literals)
      : newer_{newer},
        literals_{literals},
        by_name_{group_by_name(newer)},
        slots_(newer.size() + 1) {
    for (size_t at = 0; at < newer.size(); ++at) slots_[at].push_back(newer[at]);
  }

  /// Replaces the fields called `name` with those that `steps` give.
  std::expected<void, Fault> restore(const std::string& name, const Steps& steps) {
    const std::vector<size_t>& named = by_name_[name];
    for (const size_t slot : named) slots_[slot].clear();
    const std::string spelling =
        named.empty() ? capitalised(name) : std::string{newer_[named.front()].name};

    size_t slot = named.empty() ? newer_.size() : named.front();
    for (size_t index = 0; index < steps.size(); ++index) {
      if (const auto* copy = std::get_if<Copy>(&steps[index])) {
        if (copy->last > named.size()) return out_of_range("h." + name, index, *copy);
        for (size_t number = copy->first; number <= copy->last; ++number) {
          slot = named[number - 1];
          slots_[slot].push_back(newer_[slot]);
        }
      } else if (!add_literals(slot, spelling, std::get<Literals>(steps[index]))) {
        return std::unexpected{Fault{Problem::recipe_too_complex}};
      }
    }
    return {};
  }

  [[nodiscard]] mail::Header finish() const {
    mail::Header header;
    // Later fields go above earlier ones in the same slot.
    for (const mail::Header& slot : slots_) header.insert(header.end(), slot.rbegin(), slot.rend());
    return header;
  }

 private:
  /// False once they outgrow any header that could have been received.
  bool add_literals(size_t slot, std::string_view name, const Literals& values) {
    restored_fields_ += values.size();
    if (restored_fields_ > mail::max_header_fields) return false;
    for (const std::string& value : values) {
      restored_octets_ += name.size() + value.size();
      if (restored_octets_ > mail::max_header_size) return false;
      const std::string& raw = literals_.emplace_back(field_from_literal(name, value));
      slots_[slot].push_back(mail::Field::from_raw(raw));
    }
    return true;
  }

  const mail::Header& newer_;
  std::deque<std::string>& literals_;
  FieldsByName by_name_;
  std::vector<mail::Header> slots_;  // one for each newer field, and one below them all
  size_t restored_fields_ = 0;
  size_t restored_octets_ = 0;
};

std::optional<crypto::Hash> implemented_hash(std::string_view name, const Rules& rules) {
  if (name == "sha256") return crypto::Hash::sha256;
  if (name == "sha512" && rules.has_later_algorithms) return crypto::Hash::sha512;
  return std::nullopt;
}

/// The hashes that one version of a header may have. It is sorted once and hashed once in each
/// way, however many sets an instance has and however many lists the rules allow.
class HeaderHashes {
 public:
  HeaderHashes(const mail::Header& header, const mail::Field& instance, const Rules& rules)
      : header_{header},
        rules_{rules},
        canonical_{header, [&](size_t at) { return may_be_hashed(header[at].name, rules); }},
        instance_at_{static_cast<size_t>(std::ranges::find(header, instance.raw.data(), start_of) -
                                         header.begin())} {}

  bool matches(crypto::Hash hash, std::string_view expected) {
    if (value(hash, rules_.is_hashed, 0) == expected) return true;
    // Later hops add trace fields above an instance without a recipe, in the belief that no draft
    // hashes them.
    return std::ranges::any_of(rules_.fallback_lists, [&](const HeaderList list) {
      return value(hash, list, 0) == expected || value(hash, list, instance_at_) == expected;
    });
  }

 private:
  struct Known {
    std::tuple<crypto::Hash, HeaderList, size_t> way;
    std::string value;
  };

  static const char* start_of(const mail::Field& field) { return field.raw.data(); }

  /// Among the first `later` fields, `list` takes only those that the rules' own list takes too.
  std::string value(crypto::Hash hash, HeaderList list, size_t later) {
    const std::tuple way{hash, list, later};
    const auto known = std::ranges::find(known_, way, &Known::way);
    if (known != known_.end()) return known->value;
    const auto is_hashed = [&](size_t at) {
      return list(header_[at].name) && (at >= later || rules_.is_hashed(header_[at].name));
    };
    known_.push_back({way, canonical_.hash(hash, is_hashed)});
    return known_.back().value;
  }

  const mail::Header& header_;
  const Rules& rules_;
  CanonicalHeader canonical_;
  size_t instance_at_;
  std::vector<Known> known_;
};

void add_effort(Effort& effort, const mail::Header& header) {
  effort.header_fields += header.size();
  for (const mail::Field& field : header) {
    // No hash reads these, and a chain of long recipes is mostly made of them.
    if (!is_dkim2_field(field)) effort.header_octets += field.raw.size();
  }
}

}  // namespace

History::History(const mail::Message& message) : message_{message} {
  bodies_.emplace_back(mail::Pieces{message.body});
  for (const mail::Field& field : message.header) header_size_ += field.raw.size();
}

Version History::received() {
  return {message_.header, &bodies_.front()};
}

std::expected<Version, Fault> History::undo(const Instance& instance, const Version& newer) {
  const auto numbered = [&](Fault fault) {
    fault.number = instance.number;
    return std::unexpected{std::move(fault)};
  };
  Version older = newer;
  static const Recipe no_change;
  const Recipe& recipe = instance.recipe ? *instance.recipe : no_change;
  if (recipe.header_lost) older.header.reset();
  if (recipe.body_lost) older.body = nullptr;

  if (older.header) {
    add_effort(older.effort, *older.header);
    if (auto excess = check_limits(older.effort)) return numbered(std::move(*excess));
    auto header = undo_header(recipe, *older.header);
    if (!header) return numbered(header.error());
    older.header = std::move(*header);
  }
  if (older.body != nullptr && recipe.body) {
    const auto body = undo_body(*recipe.body, *older.body);
    if (!body) return numbered(body.error());
    older.body = *body;
    older.effort.body_octets += mail::total_size(older.body->pieces());
  }
  if (auto excess = check_limits(older.effort)) return numbered(std::move(*excess));
  return older;
}

Finding History::check_limits(const Effort& effort) const {
  const auto over = [](size_t limit, std::string_view unit) {
    return Fault{Problem::over_limit, 0,
                 fmt::format("the recipes rebuild over {} {}", limit, unit)};
  };
  const size_t fields = limits::undone_fields.of(header_size_);
  if (effort.header_fields > fields) return over(fields, "header fields");
  const size_t octets = limits::undone_octets.of(header_size_);
  if (effort.header_octets > octets) return over(octets, "octets of header");
  if (effort.header_octets + effort.body_octets > limits::rebuilt_bytes) {
    return over(limits::rebuilt_bytes, "octets");
  }
  return std::nullopt;
}

std::expected<mail::Header, Fault> History::undo_header(const Recipe& recipe,
                                                        const mail::Header& newer) {
  if (recipe.header.empty()) return newer;
  HeaderBuilder builder{newer, literals_};
  for (const auto& [name, steps] : recipe.header) {
    const auto restored = builder.restore(name, steps);
    if (!restored) return std::unexpected{restored.error()};
  }
  return builder.finish();
}

std::expected<Body*, Fault> History::undo_body(const Steps& steps, Body& newer) {
  for (const auto& [known_steps, body] : newer.earlier_) {
    if (known_steps == steps) return body;
  }
  mail::Pieces pieces;
  LineCursor cursor{newer.pieces()};
  for (size_t index = 0; index < steps.size(); ++index) {
    if (const auto* copy = std::get_if<Copy>(&steps[index])) {
      if (!cursor.advance(copy->first - 1) || !cursor.advance(copy->last, &pieces)) {
        return out_of_range("b", index, *copy);
      }
      if (!pieces.back().ends_with('\n')) pieces.push_back(text::crlf);
    } else {
      pieces.push_back(literals_.emplace_back(
          fmt::format("{}\r\n", fmt::join(std::get<Literals>(steps[index]), text::crlf))));
    }
  }
  Body& older = bodies_.emplace_back(std::move(pieces));
  newer.earlier_.emplace_back(steps, &older);
  return &older;
}

Finding History::check(const Instance& instance, const Version& version, const Rules& rules) const {
  std::optional<HeaderHashes> header;
  if (version.header) header.emplace(*version.header, message_.header[instance.position], rules);
  const auto findings = check_each(instance.hashes, [&](const HashSet& set) -> Finding {
    const auto fault = [&](Problem p) { return Fault{p, instance.number, set.algorithm}; };
    const auto hash = implemented_hash(set.algorithm, rules);
    if (!hash) return fault(Problem::unknown_hash);
    if (header && !header->matches(*hash, set.header)) return fault(Problem::header_hash);
    if (version.body != nullptr && version.body->hash({*hash}).value != set.body) {
      return fault(Problem::body_hash);
    }
    return std::nullopt;
  });
  return combine(findings, Problem::no_hash_group, rules);
}

}  // namespace baton::dkim2
