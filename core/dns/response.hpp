#pragma once

#include <cstdint>
#include <span>

#include "core/dns/answers.hpp"

namespace baton::dns {

/// Reads a DNS message (RFC 1035 §4.1), following CNAMEs within it. One that is malformed counts as
/// a failed look-up. c-ares 1.18 has parsers too, but they drop the TTL of TXT and MX records.
Answer parse_response(const Question& question, std::span<const std::uint8_t> message);

}  // namespace baton::dns
