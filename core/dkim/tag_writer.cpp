#include "core/dkim/tag_writer.hpp"

#include <algorithm>

#include "core/text/base64.hpp"

namespace baton::dkim {
namespace {

constexpr size_t width = 76;
constexpr size_t quantum = 4;  // folding between whole groups keeps the padding with its digits

}  // namespace

TagWriter::TagWriter(std::string_view field_name) : field_{field_name} {
  field_ += ':';
}

TagWriter& TagWriter::tag(std::string_view name, std::string_view value) {
  return open(name, value.size()).text(value).close();
}

TagWriter& TagWriter::open(std::string_view name, size_t expected_size) {
  if (field_.ends_with(';') && name.size() + expected_size + 3 > room()) {
    fold();
  } else {
    field_ += ' ';
  }
  return text(name).text("=");
}

TagWriter& TagWriter::text(std::string_view part) {
  field_ += part;
  return *this;
}

TagWriter& TagWriter::foldable(std::string_view part) {
  if (part.size() > room()) fold();
  return text(part);
}

TagWriter& TagWriter::base64(std::string_view octets) {
  const std::string encoded = text::to_base64(octets);
  for (std::string_view rest = encoded; !rest.empty();) {
    const std::string_view part = rest.substr(0, std::max(quantum, room() / quantum * quantum));
    text(part);
    rest.remove_prefix(part.size());
    if (!rest.empty()) fold();
  }
  return *this;
}

size_t TagWriter::room() const {
  return width - std::min(width, field_.size() - line_start_);
}

void TagWriter::fold() {
  field_ += "\r\n";
  line_start_ = field_.size();
  field_ += '\t';
}

}  // namespace baton::dkim
