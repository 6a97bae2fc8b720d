#pragma once

#include <string>
#include <string_view>

namespace baton::text {

/// Serialised JSON, made safe for a terminal. RFC 8259 §7 has only C0 controls escaped; here DEL,
/// C1 controls, line separators and marks that reorder text become escapes too, which leaves the
/// value as it is. An octet that is not UTF-8 becomes U+FFFD, since §8.1 has no room for it.
std::string printable_json(std::string_view json);

}  // namespace baton::text
