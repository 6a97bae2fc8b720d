#include "core/mail/revision.hpp"

#include <algorithm>
#include <utility>

#include "core/text/ascii.hpp"

namespace baton::mail {

Pieces Revision::body() const {
  Pieces pieces{before_, body_, after_};
  std::erase(pieces, std::string_view{});
  return pieces;
}

Revision Revision::branch() const {
  Revision next{*original_};
  std::tie(next.header_, next.body_, next.before_, next.after_) =
      std::tie(header_, body_, before_, after_);
  return next;
}

void Revision::prepend_field(std::string field) {
  insert_field(0, std::move(field));
}

void Revision::insert_field(size_t index, std::string field) {
  header_.insert(header_.begin() + static_cast<std::ptrdiff_t>(std::min(index, header_.size())),
                 keep(std::move(field)));
}

void Revision::erase_field(size_t index) {
  header_.erase(header_.begin() + static_cast<std::ptrdiff_t>(index));
}

void Revision::append_field(std::string field) {
  header_.push_back(keep(std::move(field)));
}

void Revision::set_field(std::string field) {
  const Field kept = keep(std::move(field));
  const auto old = std::ranges::find_if(header_, [&](const Field& f) { return f.is(kept.name); });
  if (old == header_.end()) {
    header_.push_back(kept);
  } else {
    *old = kept;
  }
}

void Revision::remove_fields(const std::function<bool(const Field&)>& unwanted) {
  std::erase_if(header_, unwanted);
}

void Revision::surround_body(std::string_view before, std::string_view after) {
  if (after_.empty() && !body_.empty() && !body_.ends_with('\n')) after_ = text::crlf;
  before_.insert(0, before);
  after_ += after;
}

Field Revision::keep(std::string field) {
  return Field::from_raw(added_fields_.emplace_back(std::move(field)));
}

}  // namespace baton::mail
