#include "core/dkim2/rewind.hpp"

#include <algorithm>
#include <ranges>
#include <utility>
#include <vector>

#include "core/dkim2/chain.hpp"

namespace baton::dkim2 {
namespace {

bool came_after(const mail::Field& field, unsigned instance, const Rules& rules) {
  if (field.is(instance_field)) {
    const auto parsed = parse_instance(field, 0, rules);
    return parsed && parsed->number > instance;
  }
  if (!field.is(signature_field)) return false;
  const auto parsed = parse_signature(field, 0, rules);
  return parsed && parsed->instance > instance;
}

std::expected<Rewound, Fault> rewind_under(const mail::Message& message, History& history,
                                           std::optional<unsigned> wanted, const Rules& rules) {
  const auto instances = parse_instances(message.header, rules);
  if (!instances) return std::unexpected{instances.error()};
  const unsigned target =
      wanted.value_or(std::max<unsigned>(1, static_cast<unsigned>(instances->size())));
  if (target == 0 || target > instances->size()) {
    return std::unexpected{Fault{Problem::instance_missing, target}};
  }

  Version version = history.received();
  for (const Instance& instance : std::views::reverse(*instances)) {
    if (auto mismatch = history.check(instance, version, rules)) return std::unexpected{*mismatch};
    if (instance.number == target) break;
    if (instance.recipe && instance.recipe->is_null()) {
      return std::unexpected{Fault{Problem::null_recipe, instance.number}};
    }
    auto older = history.undo(instance, version);
    if (!older) return std::unexpected{older.error()};
    version = std::move(*older);
  }
  mail::Header header = std::move(version.header).value();
  std::erase_if(header, [&](const mail::Field& field) { return came_after(field, target, rules); });
  return Rewound{std::move(header), version.body->pieces(), &rules};
}

}  // namespace

std::expected<Rewound, std::string> rewind(const mail::Message& message,
                                           std::optional<unsigned> instance, DraftChoice draft) {
  auto history = std::make_unique<History>(message);
  std::string reason;
  for (const Rules* rules : allowed_rules(draft)) {
    auto rewound = rewind_under(message, *history, instance, *rules);
    if (rewound) {
      rewound->storage = std::move(history);
      return std::move(*rewound);
    }
    // The last rules are the most lenient, so their complaint is the real one.
    reason = describe(rewound.error(), rules->wording(rewound.error().problem));
  }
  return std::unexpected{reason};
}

}  // namespace baton::dkim2
