#include "core/mail/revision.hpp"

#include <algorithm>

#include "core/text/ascii.hpp"

namespace baton::mail {

Pieces Revision::body() const {
  Pieces pieces{before_, original_->body, after_};
  std::erase(pieces, std::string_view{});
  return pieces;
}

void Revision::prepend_field(std::string field) {
  header_.insert(header_.begin(), keep(std::move(field)));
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
  const std::string_view original = original_->body;
  if (after_.empty() && !original.empty() && !original.ends_with('\n')) after_ = text::crlf;
  before_.insert(0, before);
  after_ += after;
}

Field Revision::keep(std::string field) {
  return Field::from_raw(added_fields_.emplace_back(std::move(field)));
}

}  // namespace baton::mail
