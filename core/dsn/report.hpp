// Writing a delivery status notification (RFC 3464, RFC 6522).
#pragma once

#include <string>
#include <vector>

#include "core/mail/address.hpp"
#include "core/mail/message.hpp"
#include "core/mail/time.hpp"

namespace baton::dsn {

struct RecipientStatus {
  mail::Mailbox recipient;
  std::string status;  ///< such as "5.1.1"
  /// The next server's name and reply. Both stay empty when they would reveal a forwarding target.
  std::string remote_host;
  std::string diagnostic;
};

struct Report {
  std::string hostname;
  mail::Domain author_domain;
  mail::Mailbox to;
  /// Unique and unpredictable; it makes the Message-ID and the MIME boundary.
  std::string token;
  Time arrived;
  Time now;
  std::vector<RecipientStatus> recipients;
};

enum class Return { message, header };

/// The returned part is byte for byte what is given, so its signatures still verify. A body is
/// returned whole or not at all (draft 09 §16).
std::string format_report(const Report& report, const mail::Header& header,
                          const mail::Pieces& body, Return what);

}  // namespace baton::dsn
