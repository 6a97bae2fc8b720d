#pragma once

// Guesswork for bounces that follow no standard. docs/bounces.md says how often it is right.

#include <string_view>
#include <utility>
#include <vector>

#include "core/dsn/bounce.hpp"

namespace baton::dsn {

bool looks_like_bounce(const mail::Header& header, std::string_view text);

/// Whether it was the mail system that wrote, and not a person's mailbox. `returns_message` says
/// that a message is attached.
bool is_from_mail_system(const mail::Header& header, std::string_view text, bool returns_message);

/// The server's own words, and the message that it quotes below them, if it does.
std::pair<std::string_view, std::string_view> split_quotation(std::string_view text);

/// Never empty: an address that cannot be found is left blank.
std::vector<Outcome> guess_outcomes(const mail::Header& header, std::string_view words);

}  // namespace baton::dsn
