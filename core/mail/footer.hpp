#pragma once

#include <string_view>

#include "core/mail/edits.hpp"

namespace baton::mail {

/// Adds UTF-8 text below a message and keeps every octet of its body. Plain text that can carry the
/// footer gets it appended; anything else becomes the first part of a new multipart/mixed.
void add_footer(Revision& revision, std::string_view footer, Replaceable replaceable);

}  // namespace baton::mail
