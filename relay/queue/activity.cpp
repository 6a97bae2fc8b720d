#include "relay/queue/activity.hpp"

#include <algorithm>

#include <boost/json.hpp>

#include "core/text/utf8.hpp"

namespace baton::queue {
namespace {

namespace json = boost::json;

constexpr std::string_view activity_prefix = "activity:";

Activity activity_from(std::string node, const json::array& rows) {
  Activity activity{std::move(node)};
  for (const json::value& row : rows) {
    activity.destinations.push_back(
        {std::string{row.at(0).as_string()}, row.at(1).to_number<size_t>(),
         row.at(2).to_number<size_t>(), row.at(3).as_bool(), std::string{row.at(4).as_string()},
         Time{std::chrono::seconds{row.at(5).to_number<std::int64_t>()}}});
  }
  return activity;
}

}  // namespace

void publish(Store& store, const Activity& activity, Time now) {
  constexpr size_t max_rows = 1000;
  constexpr std::chrono::seconds life{5};
  std::vector<Activity::Destination> busiest = activity.destinations;
  std::ranges::sort(busiest, std::greater{}, [](const Activity::Destination& destination) {
    return std::pair{destination.connections, destination.troubled};
  });
  busiest.resize(std::min(busiest.size(), max_rows));
  json::array rows;
  for (const auto& [name, connections, limit, is_resting, trouble, troubled] : busiest) {
    rows.emplace_back(json::array{text::printable(name), connections, limit, is_resting,
                                  text::printable(trouble, 300),
                                  troubled.time_since_epoch().count()});
  }
  store.remember({std::string{activity_prefix} + activity.node, json::serialize(rows), now + life});
}

std::vector<Activity> activities(Store& store, Time now) {
  std::vector<Activity> all;
  for (const Memo& memo : store.recall_all(activity_prefix, now))
    all.push_back(
        activity_from(memo.key.substr(activity_prefix.size()), json::parse(memo.value).as_array()));
  return all;
}

}  // namespace baton::queue
