// The canonical forms of RFC 6376 §3.4. DKIM2 uses "relaxed" fields and the "simple" body.
#pragma once

#include <string>
#include <string_view>

#include "core/crypto/digest.hpp"
#include "core/mail/message.hpp"

namespace baton::dkim {

/// Unfolded, with each run of white space as one space and none at the ends.
std::string relaxed_value(std::string_view value);
/// Appends `name:value` and CRLF.
void append_relaxed(std::string& output, const mail::Field& field);

/// Without the empty lines at the end and without the last CRLF.
mail::Pieces without_trailing_lines(mail::Pieces body);

std::string simple_body_hash(crypto::Hash hash, const mail::Pieces& body);

}  // namespace baton::dkim
