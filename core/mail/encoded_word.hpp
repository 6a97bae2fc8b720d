// Text that is not ASCII, in header fields (RFC 2047).
#pragma once

#include <string>
#include <string_view>

namespace baton::mail {

/// UTF-8 text as encoded words parted by spaces.
std::string to_encoded_words(std::string_view utf8);

/// An unstructured value as its reader sees it. A word that cannot be decoded stays as it is.
std::string decode_words(std::string_view value);

bool starts_with_encoded_word(std::string_view value);

}  // namespace baton::mail
