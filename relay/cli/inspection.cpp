#include "relay/cli/inspection.hpp"

#include "core/dkim2/verifier.hpp"
#include "core/text/utf8.hpp"
#include "relay/net/blocking.hpp"
#include "relay/settings/load.hpp"
#include "relay/system/clock.hpp"

namespace baton::cli {
namespace {

dkim2::Options dkim2_options(const InspectOptions& options, const settings::Dkim2& configured) {
  dkim2::Options result{
      .draft = options.draft.empty() ? configured.draft : typed_draft(options.draft),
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

Inspection inspect(const Common& common, const InspectOptions& options, const MessageFile& file) {
  settings::Settings settings =
      common.config.empty() ? settings::Settings{} : load_settings(common);
  if (!options.zone.empty()) settings.dns.zone = settings::load_zone(options.zone);
  const dkim2::Options chosen = dkim2_options(options, settings.dkim2);

  Inspection inspection{.delivery = chosen.delivery};
  if (!file.parsed()) {
    inspection.dkim2.faults.push_back({dkim2::Problem::header_syntax, 0, file.parsed().error()});
    return inspection;
  }
  dkim2::Verifier verifier{file.message(), chosen};
  inspection.dkim2 = net::complete_blocking(verifier, settings.dns);
  return inspection;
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
  return {{"dkim2", dkim2_json(inspection.dkim2, inspection.delivery)}};
}

}  // namespace baton::cli
