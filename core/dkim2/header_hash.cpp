#include "core/dkim2/header_hash.hpp"

#include <algorithm>
#include <ranges>

#include "core/dkim/canonical.hpp"
#include "core/text/ascii.hpp"

namespace baton::dkim2 {

std::string header_hash(crypto::Hash hash, const mail::Header& header, HeaderList is_hashed) {
  std::vector<const mail::Field*> fields;
  for (const mail::Field& field : std::views::reverse(header)) {
    if (is_hashed(field.name)) fields.push_back(&field);
  }
  // By the name alone: sorting whole lines would put "content-type:" before "content:".
  std::ranges::stable_sort(fields, [](const mail::Field* a, const mail::Field* b) {
    return std::ranges::lexicographical_compare(a->name, b->name, {}, text::to_lower,
                                                text::to_lower);
  });
  std::string input;
  for (const mail::Field* field : fields) dkim::append_relaxed(input, *field);
  return crypto::digest(hash, input);
}

FieldsByName group_by_name(const mail::Header& header) {
  FieldsByName groups;
  for (size_t at = header.size(); at-- > 0;) groups[text::lower(header[at].name)].push_back(at);
  return groups;
}

}  // namespace baton::dkim2
