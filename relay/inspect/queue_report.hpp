#pragma once

// The queue and the lists as JSON, which the commands print and the API serves.

#include <map>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

#include "relay/inspect/inspection.hpp"
#include "relay/queue/store.hpp"

namespace baton::inspect {

using Options = std::map<std::string, std::string, std::less<>>;

/// From the options id, state, sender, recipient, domain, search, older-than, newer-than and
/// history. Throws std::invalid_argument, saying what was expected.
queue::Filter parse_filter(const Options& options);
std::optional<queue::Operation> parse_operation(std::string_view name);
/// Narrows the filter to the states in which the operation makes sense, and to what is in the queue
/// now. Returns how many recipients that leaves; with none, the filter is not to be used.
size_t choose(queue::Store& store, queue::Filter& filter, queue::Operation operation);

/// One batch, after which `filter` is set to go on. Returns how many changed, or nothing at the
/// end.
std::optional<size_t> operate_on_batch(queue::Store& store, queue::Filter& filter,
                                       queue::Operation operation);

json::object to_json(const queue::Listing& listing);
/// Its arrival, verdicts, copies and attempts. Nothing if the id is unknown.
std::optional<json::object> story_of(queue::Store& store, const queue::Id& id);

json::array members_of(const settings::List& list, queue::Store& store);

}  // namespace baton::inspect
