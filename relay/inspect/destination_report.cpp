#include "relay/inspect/destination_report.hpp"

#include <algorithm>
#include <map>

#include "core/text/ascii.hpp"
#include "core/text/utf8.hpp"
#include "relay/routing/destination.hpp"

namespace baton::inspect {
namespace {

struct Figures {
  size_t backlog = 0;
  queue::Activity::Destination live;
};
using FiguresByName = std::map<std::string, Figures>;

void take_if_newer(queue::Activity::Destination& sum, std::string_view trouble, Time troubled) {
  if (trouble.empty() || troubled < sum.troubled) return;
  sum.trouble = trouble;
  sum.troubled = troubled;
}

void add_backlog(const queue::Backlog& backlog, Figures& figures) {
  constexpr std::string_view deferred = "deferred ";
  figures.backlog += backlog.recipients;
  const auto line = text::cut(backlog.last_line, ' ');
  if (!line || !line->second.starts_with(deferred)) return;
  take_if_newer(
      figures.live, line->second.substr(deferred.size()),
      Time{std::chrono::seconds{text::parse_number<std::int64_t>(line->first).value_or(0)}});
}

void add_activity(const queue::Activity& activity, FiguresByName& all) {
  for (const queue::Activity::Destination& destination : activity.destinations) {
    const bool is_of_note = destination.connections > 0 || !destination.trouble.empty();
    if (routing::leads_nowhere(destination.name) ||
        (!is_of_note && !all.contains(destination.name)))
      continue;
    queue::Activity::Destination& sum = all[destination.name].live;
    sum.connections += destination.connections;
    sum.limit += destination.limit;
    sum.is_resting |= destination.is_resting;
    take_if_newer(sum, destination.trouble, destination.troubled);
  }
}

boost::json::object describe_figures(const std::string& name, const Figures& figures) {
  const queue::Activity::Destination& live = figures.live;
  boost::json::object object{{"destination", name},
                             {"backlog", figures.backlog},
                             {"connections", live.connections},
                             {"limit", live.limit},
                             {"resting", live.is_resting},
                             {"last_trouble", text::printable(live.trouble)}};
  if (!live.trouble.empty()) object["last_trouble_time"] = live.troubled.time_since_epoch().count();
  return object;
}

}  // namespace

boost::json::object describe_destinations(const settings::Settings& settings, queue::Store& store,
                                          const std::optional<queue::Activity>& own) {
  FiguresByName all;
  for (const queue::Backlog& backlog : store.backlogs()) {
    const std::string name = routing::name_of(routing::next_hop(settings, backlog.destination));
    add_backlog(backlog, all[name.empty() ? backlog.destination : name]);
  }
  for (const queue::Activity& activity : queue::activities(store, now())) {
    if (!own || activity.node != own->node) add_activity(activity, all);
  }
  if (own) add_activity(*own, all);

  std::vector<std::pair<std::string, Figures>> ordered{all.begin(), all.end()};
  std::ranges::stable_sort(ordered, std::greater{},
                           [](const auto& entry) { return entry.second.backlog; });
  boost::json::array rows;
  for (const auto& [name, figures] : ordered) rows.emplace_back(describe_figures(name, figures));
  return {{"destinations", std::move(rows)}};
}

}  // namespace baton::inspect
