// What the user hands to a command: the configuration, message files and typed values. Each
// function throws, saying what was expected.
#pragma once

#include <expected>
#include <string>
#include <string_view>

#include "core/dkim2/rules.hpp"
#include "core/mail/address.hpp"
#include "relay/cli/commands.hpp"
#include "relay/settings/settings.hpp"

namespace baton::cli {

system::Path config_file(const Common& common);
settings::Settings load_settings(const Common& common);

/// A message as it was on the wire, however it was saved. `-` is standard input.
class MessageFile {
 public:
  explicit MessageFile(const std::string& name);
  MessageFile(const MessageFile&) = delete;
  MessageFile& operator=(const MessageFile&) = delete;

  [[nodiscard]] const std::string& bytes() const { return bytes_; }
  /// The error says which line is not a header field.
  [[nodiscard]] const std::expected<mail::Message, std::string>& parsed() const { return parsed_; }
  /// Throws where `parsed` has an error.
  [[nodiscard]] const mail::Message& message() const;

 private:
  std::string name_;
  std::string bytes_;
  std::expected<mail::Message, std::string> parsed_;
};

mail::Domain typed_domain(std::string_view option, std::string_view text);
/// With or without angle brackets; empty is the null sender.
mail::ReversePath typed_sender(std::string_view text);
mail::Mailbox typed_recipient(std::string_view text);
dkim2::DraftChoice typed_draft(std::string_view text);

}  // namespace baton::cli
