// The stored form of an arrival. A key, once released, keeps its meaning; new ones are optional.
#pragma once

#include <string>
#include <string_view>

#include "relay/queue/message.hpp"

namespace baton::queue {

std::string to_json(const Arrival& arrival);
/// Throws if the text is damaged.
Arrival arrival_from_json(std::string_view text);

/// From their bracketed forms. They throw if the text is damaged.
mail::Mailbox stored_mailbox(std::string_view path);
mail::ReversePath stored_reverse_path(std::string_view path);

}  // namespace baton::queue
