// What each running server is doing for its destinations. It puts that in the store every second,
// so that a command, or another node, can show it.
#pragma once

#include <string>
#include <vector>

#include "relay/queue/store.hpp"

namespace baton::queue {

struct Activity {
  struct Destination {
    std::string name;
    size_t connections = 0;
    size_t limit = 0;
    bool is_resting = false;
    /// Empty if it has had none lately.
    std::string trouble;
    Time troubled;
  };

  /// Tells the servers of a cluster apart.
  std::string node;
  std::vector<Destination> destinations;
};

void publish(Store& store, const Activity& activity, Time now);
/// Of the servers that have published in the last few seconds.
std::vector<Activity> activities(Store& store, Time now);

}  // namespace baton::queue
