#pragma once

#include <cstdint>
#include <span>

#include "core/dns/answers.hpp"

namespace baton::dns {

/// Reads a DNS message (RFC 1035 §4.1), following CNAMEs within it. One that is malformed counts as
/// a failed look-up. c-ares 1.18 has parsers too, but they drop the TTL of TXT and MX records.
Answer parse_response(const Question& question, std::span<const std::uint8_t> message);

/// True if `answer`, as read from `message`, is an absence that the server cannot vouch for: it has
/// neither authority for the name nor looked it up, or it refers us to the root (RFC 2308 §2.2).
bool is_lame(const Answer& answer, std::span<const std::uint8_t> message);

/// True if the same question may fare better without EDNS. That is so after FORMERR (RFC 6891 §7)
/// and BADVERS (§6.1.3), and after the NOTIMP or SERVFAIL that older servers give in their place.
bool may_reject_edns(std::span<const std::uint8_t> message);

}  // namespace baton::dns
