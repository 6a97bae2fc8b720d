#include "relay/cli/input.hpp"

#include <fmt/format.h>

#include "core/text/ascii.hpp"
#include "core/text/charset.hpp"
#include "core/text/utf8.hpp"
#include "relay/settings/load.hpp"

namespace baton::cli {
namespace {

template <class Value>
Value typed(std::optional<Value> value, std::string_view option, std::string_view text,
            std::string_view expected) {
  if (value) return std::move(*value);
  throw std::runtime_error{
      fmt::format("{}: expected {}, not \"{}\"", option, expected, text::printable(text, 200))};
}

/// "From ann@example.org Mon ...", as opposed to an old-style field "From : ann@example.org".
bool has_mbox_separator(std::string_view bytes) {
  return bytes.starts_with("From ") && !text::trim(bytes.substr(5, 80)).starts_with(':');
}

std::string to_wire_form(const std::string& name, std::string_view saved) {
  const auto narrow = text::without_byte_order_mark(saved);
  if (!narrow) throw std::runtime_error{fmt::format("{} {}", name, narrow.error())};
  std::string bytes = text::with_line_ends(*narrow, text::crlf);
  if (text::trim(bytes).empty()) throw std::runtime_error{name + " is empty"};
  if (has_mbox_separator(bytes)) bytes.erase(0, bytes.find('\n') + 1);
  // Pasting often adds empty lines above, which would turn the whole header into body.
  bytes.erase(0, bytes.find_first_not_of(text::crlf));
  if (!bytes.ends_with(text::crlf)) bytes += text::crlf;
  return bytes;
}

}  // namespace

system::Path config_file(const Common& common) {
  if (!common.config.empty()) return common.config;
  for (const char* candidate : {"baton.toml", "/etc/baton/baton.toml"}) {
    if (std::filesystem::exists(candidate)) return candidate;
  }
  throw std::runtime_error{
      "found neither ./baton.toml nor /etc/baton/baton.toml; name the configuration with -c, or "
      "make one with `baton init`"};
}

settings::Settings load_settings(const Common& common) {
  return settings::load(config_file(common));
}

MessageFile::MessageFile(const std::string& name)
    : name_{name == "-" ? "standard input" : name},
      bytes_{to_wire_form(name_,
                          name == "-" ? system::read_standard_input() : system::read_file(name))},
      parsed_{mail::Message::parse(bytes_)} {}

const mail::Message& MessageFile::message() const {
  if (!parsed_) throw std::runtime_error{fmt::format("{}: {}", name_, parsed_.error())};
  return *parsed_;
}

mail::Domain typed_domain(std::string_view option, std::string_view text) {
  return typed(mail::Domain::parse(text.substr(0, text.size() - size_t{text.ends_with('.')})),
               option, text, "a name such as example.org");
}

mail::ReversePath typed_sender(std::string_view text) {
  return typed(mail::parse_reverse_path(mail::with_brackets(text)), "--mail-from", text,
               "an address such as ann@example.org, or <>");
}

mail::Mailbox typed_recipient(std::string_view text) {
  return typed(mail::parse_forward_path(mail::with_brackets(text)), "recipient", text,
               "an address such as bob@example.org");
}

dkim2::DraftChoice typed_draft(std::string_view text) {
  return typed(dkim2::parse_draft_choice(text), "--draft", text, "auto, 01 or 09");
}

}  // namespace baton::cli
