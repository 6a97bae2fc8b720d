#include "relay/cli/inspection.hpp"

#include <chrono>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

#include "core/dkim2/verifier.hpp"
#include "core/text/utf8.hpp"
#include "relay/net/blocking.hpp"
#include "relay/settings/load.hpp"
#include "relay/system/clock.hpp"

namespace baton::cli {
namespace {

dkim2::Options dkim2_options(const InspectOptions& options, const settings::Dkim2& configured) {
  dkim2::Options result{
      .draft = configured.draft,
      .trusted_revisers = configured.trusted_revisers,
      .delivery = {.now = options.now ? Time{std::chrono::seconds{*options.now}} : now()},
      .thorough = true};
  if (options.mail_from) result.delivery.mail_from.emplace(typed_sender(*options.mail_from));
  for (const std::string& address : options.rcpt_to) {
    result.delivery.rcpt_to.push_back(typed_recipient(address));
  }
  for (const std::string& name : options.trusted_revisers) {
    result.trusted_revisers.push_back(typed_domain("--trust", name));
  }
  return result;
}

verdicts::Inquiry inquiry_for(const InspectOptions& options, const settings::Settings& settings) {
  verdicts::Inquiry inquiry{
      .dkim2 = dkim2_options(options, settings.dkim2), .dkim1 = true, .arc = true};
  if (options.client_address.empty()) return inquiry;
  const auto client = dns::IpAddress::parse(options.client_address);
  if (!client) throw std::runtime_error{"--client-ip: expected an address such as 192.0.2.1"};
  const dkim2::Delivery& delivery = inquiry.dkim2.delivery;
  inquiry.spf = {*client,
                 options.helo,
                 delivery.mail_from.value(),
                 settings.hostname.empty() ? "unknown" : settings.hostname.str(),
                 delivery.now,
                 true};
  inquiry.dmarc = true;
  return inquiry;
}

json::object dkim1_json(const dkim1::Verdict& verdict) {
  json::object object{
      {"result", name(verdict.state)}, {"reason", verdict.reason}, {"d", nullptr}, {"s", nullptr}};
  if (verdict.signature) {
    object["d"] = verdict.signature->domain.str();
    object["s"] = verdict.signature->selector;
  }
  if (verdict.testing) object["testing"] = true;
  return object;
}

json::object hop_json(const dkim2::Result& result, const dkim2::Signature& hop) {
  json::object object{{"i", hop.number},
                      {"m", hop.instance},
                      {"d", hop.domain.str()},
                      {"t", hop.timestamp},
                      {"mail_from", nullptr},
                      {"flags", json::array(hop.flags.begin(), hop.flags.end())},
                      {"result", hop_result(result, hop)}};
  json::array& recipients = object["rcpt_to"].emplace_array();
  for (const auto& recipient : hop.envelope.recipients)
    recipients.emplace_back(bracketed(recipient));
  if (hop.next_domain) {
    object["next_domain"] = hop.next_domain->str();
  } else {
    object["mail_from"] = bracketed(hop.envelope.sender);
  }
  if (!hop.nonce.empty()) object["nonce"] = hop.nonce;
  if (const dkim2::Fault* fault = result.fault_at(hop.number)) {
    object["reason"] = result.describe(*fault);
  }
  return object;
}

json::object dkim2_json(const dkim2::Result& result, const dkim2::Delivery& delivery) {
  json::object object{{"result", name(result.state())},
                      {"reason", result.reason()},
                      {"envelope", envelope_check(delivery)},
                      {"from_authenticated", result.passed() && result.author_signer}};
  json::array drafts;
  for (const dkim2::Rules* draft : result.drafts) drafts.emplace_back(draft->name);
  json::array hops;
  for (const auto& hop : result.chain.signatures) hops.emplace_back(hop_json(result, hop));
  json::array faults;
  for (const dkim2::Fault& fault : result.faults) {
    faults.emplace_back(json::object{{"reason", result.describe(fault)},
                                     {"detail", text::printable(fault.detail)}});
  }
  object["drafts"] = std::move(drafts);
  object["hops"] = std::move(hops);
  object["faults"] = std::move(faults);
  return object;
}

}  // namespace

settings::Settings inspection_settings(const Common& common, const InspectOptions& options) {
  settings::Settings settings =
      common.config.empty() ? settings::Settings{} : load_settings(common);
  if (!options.zone.empty()) settings.dns.zone = settings::load_zone(options.zone);
  if (!options.draft.empty()) settings.dkim2.draft = typed_draft(options.draft);
  return settings;
}

Inspection inspect(const settings::Settings& settings, const InspectOptions& options,
                   const MessageFile& file) {
  const verdicts::Inquiry inquiry = inquiry_for(options, settings);
  Inspection inspection{{}, inquiry.dkim2.delivery};
  if (!file.parsed()) {
    inspection.dkim2.faults.push_back({dkim2::Problem::header_syntax, 0, file.parsed().error()});
    return inspection;
  }
  verdicts::Examination examination{inquiry, file.message()};
  return {net::complete_blocking(examination, settings.dns), inspection.delivery};
}

std::string_view hop_result(const dkim2::Result& result, const dkim2::Signature& hop) {
  if (const dkim2::Fault* fault = result.fault_at(hop.number)) return name(result.state_of(*fault));
  return result.signatures_checked && hop.instance >= result.oldest_checked ? "pass" : "skipped";
}

std::string_view envelope_check(const dkim2::Delivery& delivery) {
  if (delivery.mail_from.has_value() == delivery.rcpt_to.empty()) return "partly checked";
  return delivery.mail_from ? "checked" : "not checked";
}

json::object to_json(const Inspection& inspection) {
  json::object report{{"dkim2", dkim2_json(inspection.dkim2, inspection.delivery)}};
  json::array& signatures = report["dkim1"].emplace_array();
  for (const dkim1::Verdict& verdict : inspection.signatures())
    signatures.emplace_back(dkim1_json(verdict));
  if (const auto& arc = inspection.arc)
    report["arc"] = json::object{{"result", name(arc->state)}, {"reason", arc->reason}};
  if (const auto& spf = inspection.spf) {
    report["spf"] = json::object{
        {"result", name(spf->state)}, {"reason", spf->reason}, {"domain", spf->domain.str()}};
  }
  if (const dmarc::Result& dmarc = inspection.dmarc; inspection.has_dmarc) {
    report["dmarc"] = json::object{{"result", name(dmarc.state)},
                                   {"reason", dmarc.reason},
                                   {"domain", dmarc.author.str()},
                                   {"policy", dmarc.policy ? name(*dmarc.policy) : "unknown"}};
  }
  return report;
}

}  // namespace baton::cli
