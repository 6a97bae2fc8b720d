#include "relay/inspect/summary.hpp"

#include <string_view>

#include <fmt/format.h>

#include "core/text/utf8.hpp"

namespace baton::inspect {

std::string verdict_lines(const Inspection& inspection) {
  const dkim2::Result& result = inspection.dkim2;
  std::string lines = fmt::format("dkim2: {}", name(result.state()));
  const auto add = [&](std::string_view line) { lines += "\n  " + text::printable(line); };
  if (!result.passed()) {
    add(result.reason());
    if (!result.faults.empty() && !result.faults.front().detail.empty()) {
      add(result.faults.front().detail);
    }
  } else if (result.drafts.empty()) {
    lines += " (its hops follow different drafts, so it passes no single one)";
  } else {
    lines +=
        fmt::format(" (draft{} {})", result.drafts.size() > 1 ? "s" : "", result.draft_names());
  }
  if (const auto& fault = result.draft09_fault) {
    add("under draft 09: " + result.draft09_reason());
    if (!fault->detail.empty()) add(fault->detail);
  }
  if (result.passed() && !result.author_signer)
    add("the chain is intact, but From is not authenticated");
  for (const unsigned number : result.trusted_instances) {
    add(fmt::format("m={} cannot be undone, and was taken on trust", number));
  }
  if (const auto check = envelope_check(inspection.delivery);
      !result.chain.empty() && check != "checked") {
    add(fmt::format("envelope {}; give --mail-from and --rcpt-to to rule out a replay", check));
  }
  return lines + '\n';
}

std::string other_verdict_lines(const Inspection& inspection) {
  std::string lines;
  const auto add = [&](std::string_view method, std::string_view state, std::string_view subject,
                       std::string_view reason) {
    lines +=
        text::printable(fmt::format("{}: {}{}{}{}{}", method, state, subject.empty() ? "" : ", ",
                                    subject, reason.empty() ? "" : ": ", reason)) +
        '\n';
  };
  for (const auto& [state, reason, signature, testing, partial] : inspection.signatures()) {
    add("dkim1", name(state),
        signature ? fmt::format("d={} s={}", signature->domain.str(), signature->selector) : "",
        reason);
  }
  if (const auto& arc = inspection.arc; arc && arc->state != dkim::State::none)
    add("arc", name(arc->state), "", arc->reason);
  if (const auto& spf = inspection.spf)
    add("spf", name(spf->state), spf->domain.str(), spf->reason);
  if (const auto& dmarc = inspection.dmarc; inspection.has_dmarc)
    add("dmarc", name(dmarc.state), dmarc.author.str(), dmarc.reason);
  return lines;
}

std::string describe_envelope(const dkim2::Signature& hop) {
  if (hop.next_domain) return "handed to " + hop.next_domain->str();
  std::string text = bracketed(hop.envelope.sender) + " ->";
  for (const mail::Mailbox& recipient : hop.envelope.recipients) text += ' ' + bracketed(recipient);
  return text::printable(text);
}

}  // namespace baton::inspect
