// Draft 01 §5.2.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "core/crypto/digest.hpp"
#include "core/dkim2/rules.hpp"
#include "core/mail/message.hpp"

namespace baton::dkim2 {

std::string header_hash(crypto::Hash hash, const mail::Header& header, HeaderList is_hashed);

/// The fields of a header in the form and the order of the hash, for hashing several selections.
class CanonicalHeader {
 public:
  /// Says whether the field at that index of the header is taken.
  using Selection = std::function<bool(size_t)>;

  CanonicalHeader(const mail::Header& header, const Selection& is_kept);

  /// Over those of the kept fields that `is_hashed` takes.
  [[nodiscard]] std::string hash(crypto::Hash algorithm, const Selection& is_hashed) const;

 private:
  struct Entry {
    size_t index;
    size_t start;  ///< in `text_`
    size_t name_size;
    size_t size;
  };

  std::string text_;
  std::vector<Entry> entries_;
};

/// For each lower-case name, the indexes of its fields from the bottom up: the order in which both
/// the hash and the recipes take them.
using FieldsByName = std::map<std::string, std::vector<size_t>>;

FieldsByName group_by_name(const mail::Header& header);

}  // namespace baton::dkim2
