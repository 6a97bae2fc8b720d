#include "core/dsn/report.hpp"

#include <fmt/format.h>

#include "core/dsn/status.hpp"
#include "core/text/ascii.hpp"
#include "core/text/utf8.hpp"

namespace baton::dsn {
namespace {

std::string field(std::string_view name, std::string_view value) {
  return mail::fold_field(name, text::printable_ascii(value, 900)).append(text::crlf);
}

std::string top_header(const Report& report) {
  return field("From",
               fmt::format("Mail Delivery System <MAILER-DAEMON@{}>", report.author_domain.str())) +
         field("To", bracketed(report.to)) +
         field("Subject", "Your message could not be delivered") +
         field("Date", mail::format_date(report.now)) +
         field("Message-ID", fmt::format("<{}@{}>", report.token, report.hostname)) +
         field("Auto-Submitted", "auto-replied") +  // RFC 3834 §5
         field("MIME-Version", "1.0");
}

std::string readable_part(const Report& report, Return what) {
  std::string part = fmt::format(
      "Content-Type: text/plain; charset=us-ascii\r\n\r\n"
      "This is the mail system at {}.\r\n\r\n"
      "Your message could not be delivered, and no more attempts will be made.\r\n",
      report.hostname);
  for (const RecipientStatus& entry : report.recipients) {
    part += fmt::format("\r\n{}\r\n    {} ({})\r\n",
                        text::printable_ascii(bracketed(entry.recipient), 900),
                        explain_status(entry.status), entry.status);
    if (!entry.diagnostic.empty()) part += field("    Reason given", entry.diagnostic);
  }
  return part + fmt::format("\r\n{} is attached.\r\n",
                            what == Return::message ? "The message" : "The message's header");
}

std::string status_part(const Report& report) {
  std::string part = "Content-Type: message/delivery-status\r\n\r\n" +
                     field("Reporting-MTA", "dns; " + report.hostname) +
                     field("Arrival-Date", mail::format_date(report.arrived));
  for (const RecipientStatus& entry : report.recipients) {
    part += "\r\n" + field("Final-Recipient", "rfc822; " + entry.recipient.str()) +
            field("Action", "failed") + field("Status", entry.status);
    if (!entry.remote_host.empty()) part += field("Remote-MTA", "dns; " + entry.remote_host);
    if (!entry.diagnostic.empty()) part += field("Diagnostic-Code", "smtp; " + entry.diagnostic);
  }
  return part;
}

}  // namespace

std::string format_report(const Report& report, const mail::Header& header,
                          const mail::Pieces& body, Return what) {
  const bool whole = what == Return::message;
  const std::string returned = whole ? mail::serialize(header, body) : mail::serialize(header);
  const std::string_view encoding =
      text::is_ascii(returned) ? "" : "Content-Transfer-Encoding: 8bit\r\n";
  return fmt::format(
      "{header}Content-Type: multipart/report; report-type=delivery-status;\r\n"
      " boundary=\"{boundary}\"\r\n{encoding}\r\n"
      "--{boundary}\r\n{readable}\r\n"
      "--{boundary}\r\n{status}\r\n"
      "--{boundary}\r\nContent-Type: {type}\r\n{encoding}\r\n{returned}\r\n"
      "--{boundary}--\r\n",
      fmt::arg("header", top_header(report)), fmt::arg("boundary", "=_" + report.token),
      fmt::arg("encoding", encoding), fmt::arg("readable", readable_part(report, what)),
      fmt::arg("status", status_part(report)),
      fmt::arg("type", whole ? "message/rfc822" : "text/rfc822-headers"),
      fmt::arg("returned", returned));
}

}  // namespace baton::dsn
