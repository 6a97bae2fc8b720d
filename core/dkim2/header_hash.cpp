#include "core/dkim2/header_hash.hpp"

#include <algorithm>
#include <string_view>

#include "core/dkim/canonical.hpp"
#include "core/text/ascii.hpp"

namespace baton::dkim2 {

std::string header_hash(crypto::Hash hash, const mail::Header& header, HeaderList is_hashed) {
  const CanonicalHeader canonical{header, [&](size_t at) { return is_hashed(header[at].name); }};
  return canonical.hash(hash, [](size_t) { return true; });
}

CanonicalHeader::CanonicalHeader(const mail::Header& header, const Selection& is_kept) {
  entries_.reserve(header.size());
  for (size_t at = header.size(); at-- > 0;) {
    if (!is_kept(at)) continue;
    const size_t start = text_.size();
    dkim::append_relaxed(text_, header[at]);
    entries_.push_back({at, start, header[at].name.size(), text_.size() - start});
  }
  // By the name alone: sorting whole lines would put "content-type:" before "content:".
  std::ranges::stable_sort(entries_, {}, [this](const Entry& entry) {
    return std::string_view{&text_[entry.start], entry.name_size};
  });
}

std::string CanonicalHeader::hash(crypto::Hash algorithm, const Selection& is_hashed) const {
  std::string input;
  input.reserve(text_.size());
  for (const Entry& entry : entries_) {
    if (is_hashed(entry.index)) input.append(text_, entry.start, entry.size);
  }
  return crypto::digest(algorithm, input);
}

FieldsByName group_by_name(const mail::Header& header) {
  FieldsByName groups;
  for (size_t at = header.size(); at-- > 0;) groups[text::lower(header[at].name)].push_back(at);
  return groups;
}

}  // namespace baton::dkim2
