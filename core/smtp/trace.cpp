#include "core/smtp/trace.hpp"

#include <fmt/format.h>

namespace baton::smtp {

std::string received_field(const Trace& trace) {
  // The client chose its name, and could otherwise write clauses and comments of its own.
  const auto name = mail::Domain::parse_or_literal(trace.client_name);
  return fmt::format("Received: from {} ([{}{}])\r\n\tby {} (baton) with {} id {}{};\r\n\t{}",
                     name ? name->str() : "unknown", trace.client_address.is_v6() ? "IPv6:" : "",
                     trace.client_address.str(), trace.hostname, trace.protocol, trace.id,
                     trace.recipient ? "\r\n\tfor " + bracketed(*trace.recipient) : "",
                     mail::format_date(trace.time));
}

}  // namespace baton::smtp
