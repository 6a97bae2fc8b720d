#pragma once

// Choosing recipients in the queue and acting on them, for the commands and the API alike.

#include <map>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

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

/// One batch, after which `filter` is set to go on. Returns how many changed; at the end, nothing.
std::optional<size_t> operate_on_batch(queue::Store& store, queue::Filter& filter,
                                       queue::Operation operation);

}  // namespace baton::inspect
