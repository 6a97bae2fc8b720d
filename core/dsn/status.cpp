#include "core/dsn/status.hpp"

#include <array>
#include <utility>

namespace baton::dsn {

std::string_view explain_status(std::string_view status) {
  // By subject and detail, or by subject alone where the key ends in a dot.
  static constexpr auto meanings = std::to_array<std::pair<std::string_view, std::string_view>>({
      {"1.1", "The mailbox does not exist."},
      {"1.2", "The mailbox's domain does not exist."},
      {"1.6", "The mailbox has moved."},
      {"1.10", "The mailbox's domain accepts no mail."},
      {"1.", "An address was refused."},
      {"2.1", "The mailbox is disabled."},
      {"2.2", "The mailbox is full."},
      {"2.3", "The message is too large for the mailbox."},
      {"2.", "The mailbox cannot take the message."},
      {"3.4", "The message is too large for the receiving system."},
      {"3.", "The receiving system has a problem."},
      {"4.6", "The message is going round in a loop."},
      {"4.7", "The message was tried until its time ran out."},
      {"4.", "The receiving system could not be reached."},
      {"5.", "The receiving system did not follow the mail protocol."},
      {"6.", "The receiving system cannot take this kind of content."},
      {"7.", "The message was refused for reasons of policy or security."},
  });
  const std::string_view subject_and_detail = status.substr(status.find('.') + 1);
  for (const auto& [key, meaning] : meanings) {
    if (key.ends_with('.') ? subject_and_detail.starts_with(key) : subject_and_detail == key) {
      return meaning;
    }
  }
  return "The receiving system did not accept the message.";
}

}  // namespace baton::dsn
