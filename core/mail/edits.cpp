#include "core/mail/edits.hpp"

#include <algorithm>
#include <array>
#include <string_view>

#include <fmt/format.h>

#include "core/mail/encoded_word.hpp"
#include "core/mail/footer.hpp"
#include "core/mail/from.hpp"
#include "core/mail/tokens.hpp"
#include "core/text/ascii.hpp"
#include "core/text/utf8.hpp"

namespace baton::mail {
namespace {

std::string encoded_if_needed(std::string_view utf8) {
  return text::is_ascii(utf8) ? std::string{utf8} : to_encoded_words(utf8);
}

bool all_replaceable(const Header& header, std::string_view name, Replaceable replaceable) {
  return std::ranges::all_of(header, [&](const Field& f) { return !f.is(name) || replaceable(f); });
}

void prefix_subject(Revision& revision, std::string_view prefix) {
  const Field* field = find_field(revision.header(), "Subject");
  const std::string_view subject = field != nullptr ? text::trim(field->value) : "";
  if (text::lower(decode_words(subject)).contains(text::lower(prefix))) return;

  // RFC 2047 §6.2: the space between two encoded words vanishes, so put one inside ours.
  const bool needs_inner_space = !text::is_ascii(prefix) && starts_with_encoded_word(subject);
  std::string tagged = fold_field(
      "Subject", encoded_if_needed(std::string{prefix} + (needs_inner_space ? " " : "")));
  if (!subject.empty()) {
    constexpr size_t max_line = 998;  // RFC 5322 §2.1.1
    const size_t first_line = std::min(subject.size(), subject.find('\r'));
    tagged.append(tagged.size() + 1 + first_line > max_line ? "\r\n " : " ").append(subject);
  }
  revision.set_field(std::move(tagged));
}

/// RFC 5322 §3.2.5.
std::string as_phrase(const std::string& name) {
  return text::is_ascii(name) ? quote(name) : to_encoded_words(name);
}

std::string readable_name(const NamedMailbox& author) {
  // No @, because filters take an address in a display name for a spoof.
  return text::printable(author.name.empty() ? fmt::format("{} at {}", author.mailbox.local,
                                                           author.mailbox.domain.str())
                                             : decode_words(author.name),
                         200);
}

/// "Ann via fwd.example"
std::string display_name(const From& from, const Domain& forwarder) {
  return as_phrase(fmt::format(
      "{} via {}", from.author ? readable_name(*from.author) : "Unknown sender", forwarder.str()));
}

/// The value of the field, mended if a reply to it would otherwise go astray.
std::string reply_address(const From& from, const Field& field) {
  if (from.is_well_formed || !from.author) return std::string{field.value};
  return fmt::format(" {}\r\n {}", as_phrase(readable_name(*from.author)),
                     bracketed(from.author->mailbox));
}

bool names_author(std::string_view addresses, const From& from) {
  const auto list = parse_address_list(addresses);
  return from.author && list &&
         std::ranges::count(*list, from.author->mailbox, &NamedMailbox::mailbox) > 0;
}

void rewrite_from(Revision& revision, const Mailbox& address) {
  const Header& header = revision.header();
  const From read = From::read(header);
  std::string from = fold_field(
      "From", fmt::format("{} {}", display_name(read, address.domain), bracketed(address)));
  if (const Field* old = find_field(header, "From")) {
    const Field author = *old;
    const std::string replies = value_of(header, "Reply-To");
    if (replies.empty()) {
      revision.set_field("Reply-To:" + reply_address(read, author));
    } else if (!names_author(replies, read)) {
      revision.set_field(
          fmt::format("Reply-To: {},\r\n {}", replies, text::trim(reply_address(read, author))));
    }
    revision.remove_fields(
        [&](const Field& f) { return f.is("From") && f.raw.data() != author.raw.data(); });
  }
  revision.set_field(std::move(from));
}

}  // namespace

void apply(const Edits& edits, Revision& revision, Replaceable replaceable) {
  const auto may_change = [&](std::string_view name) {
    return all_replaceable(revision.header(), name, replaceable);
  };
  for (const std::string& name : edits.remove_headers) {
    revision.remove_fields([&](const Field& f) { return f.is(name) && replaceable(f); });
  }
  for (const auto& [name, value] : edits.add_headers) {
    std::string field = fold_field(name, encoded_if_needed(value));
    if (!may_occur_once(name)) {
      revision.prepend_field(std::move(field));
    } else if (may_change(name)) {
      revision.set_field(std::move(field));
    }
  }
  if (!edits.subject_prefix.empty() && may_change("Subject")) {
    prefix_subject(revision, edits.subject_prefix);
  }
  if (edits.new_from && may_change("From") && may_change("Reply-To"))
    rewrite_from(revision, *edits.new_from);
  if (!edits.footer.empty()) add_footer(revision, edits.footer, replaceable);
}

void apply(const FieldChange& change, Revision& revision, Replaceable replaceable) {
  size_t place = change.index;
  if (change.kind == FieldChange::Kind::replace) {
    const Header& header = revision.header();
    size_t seen = 0;
    const auto old = std::ranges::find_if(header, [&](const Field& field) {
      return field.is(change.name) && ++seen >= change.index;
    });
    place = static_cast<size_t>(old - header.begin());
    if (old != header.end() && !replaceable(*old)) return;
    if (old != header.end()) revision.erase_field(place);
  }
  if (!change.value.empty()) revision.insert_field(place, change.name + ':' + change.value);
}

void apply(const FilterChanges& changes, Revision& revision) {
  for (const FieldChange& change : changes.fields) apply(change, revision);
  if (changes.body) revision.replace_body(*changes.body);
}

}  // namespace baton::mail
