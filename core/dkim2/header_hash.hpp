// Draft 01 §5.2.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "core/crypto/digest.hpp"
#include "core/dkim2/rules.hpp"
#include "core/mail/message.hpp"

namespace baton::dkim2 {

std::string header_hash(crypto::Hash hash, const mail::Header& header, HeaderList is_hashed);

/// For each lower-case name, the indexes of its fields from the bottom up: the order in which both
/// the hash and the recipes take them.
using FieldsByName = std::map<std::string, std::vector<size_t>>;

FieldsByName group_by_name(const mail::Header& header);

}  // namespace baton::dkim2
