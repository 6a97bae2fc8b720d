#include "core/dmarc/tree_walk.hpp"

#include <algorithm>
#include <optional>
#include <vector>

namespace baton::dmarc {
namespace {

struct Stage {
  mail::Domain name;
  const dns::Answer* answer;
};

std::vector<Stage> stages_from(const mail::Domain& start, dns::Answers& answers) {
  constexpr int max_labels = 7;
  std::vector<Stage> stages;
  for (std::optional name = start; name; name = name->parent()) {
    if (stages.empty() || std::ranges::count(name->str(), '.') < max_labels) {
      stages.push_back({*name, answers.find({"_dmarc." + name->str(), dns::Type::txt})});
    }
  }
  return stages;
}

mail::Domain one_label_below(const mail::Domain& suffix, mail::Domain name) {
  while (name.parent() != suffix) name = name.parent().value();
  return name;
}

}  // namespace

std::optional<Walk> walk_tree(const mail::Domain& start, dns::Answers& answers) {
  const std::vector<Stage> stages = stages_from(start, answers);
  if (std::ranges::count(stages, nullptr, &Stage::answer) > 0) return std::nullopt;
  Walk walk{.organisation = start};
  for (const auto& [name, answer] : stages) {
    walk.incomplete |= answer->failed();
    const auto record = Record::select(*answer);
    if (!record) continue;
    if (record->is_public_suffix == true && name != start) {
      const mail::Domain below = one_label_below(name, start);
      const bool organisation_has_record = walk.record && walk.organisation == below;
      if (!walk.is_own_record && !organisation_has_record) walk.record = record;
      walk.organisation = below;
      break;
    }
    walk.organisation = name;
    if (!walk.is_own_record) walk.record = record;
    walk.is_own_record |= name == start;
    if (record->is_public_suffix.has_value()) break;
  }
  return walk;
}

}  // namespace baton::dmarc
