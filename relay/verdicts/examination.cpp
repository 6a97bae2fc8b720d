#include "relay/verdicts/examination.hpp"

#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "relay/verdicts/key_cache.hpp"

namespace baton::verdicts {
namespace {

using dkim::State;

/// True once the check has its result, or if it is not to be made.
bool advance(auto& check, auto& result, dns::Answers& answers) {
  if (check && !result) result = check->run(answers);
  return !check || result;
}

std::vector<dmarc::Identifier> identifiers(const dkim2::Result& chain, const Verdicts& verdicts) {
  using Method = dmarc::Identifier::Method;
  std::vector<dmarc::Identifier> all;
  if (chain.passed() && chain.author_signer) all.push_back({Method::dkim2, *chain.author_signer});
  for (const dkim1::Verdict& verdict : verdicts.signatures()) {
    if (verdict.vouches() || verdict.state == State::temperror) {
      all.push_back({Method::dkim1, verdict.signature->domain, verdict.vouches()});
    }
  }
  if (const auto& spf = verdicts.spf;
      spf && (spf->state == spf::State::pass || spf->state == spf::State::temperror)) {
    all.push_back({Method::spf, spf->domain, spf->state == spf::State::pass});
  }
  return all;
}

}  // namespace

Inquiry Inquiry::of(const settings::Settings& settings, const Transaction& transaction) {
  Inquiry inquiry{.dkim2 = {.draft = settings.dkim2.draft,
                            .trusted_revisers = settings.dkim2.trusted_revisers,
                            .delivery = {.now = transaction.time}}};
  if (!transaction.is_from_outside()) return inquiry;
  const auto& [sender, recipients] = transaction.envelope;
  inquiry.dkim2.delivery.mail_from.emplace(sender);
  inquiry.dkim2.delivery.rcpt_to = recipients;
  if (settings.methods.verify_spf) {
    inquiry.spf = {transaction.client.address, transaction.client_name, sender,
                   settings.hostname.str(), transaction.time};
  }
  inquiry.dkim1 = settings.methods.verify_dkim1;
  inquiry.arc = settings.methods.verify_arc;
  inquiry.dmarc = settings.methods.verify_dmarc;
  return inquiry;
}

std::vector<std::pair<std::string_view, std::string_view>> Verdicts::summary() const {
  std::vector<std::pair<std::string_view, std::string_view>> results{
      {"dkim2", name(dkim2.state())}};
  if (dkim1)
    results.emplace_back(
        "dkim1",
        name(dkim1->empty() ? State::none
                            : std::ranges::min_element(*dkim1, {}, &dkim1::Verdict::state)->state));
  if (spf) results.emplace_back("spf", name(spf->state));
  if (has_dmarc) results.emplace_back("dmarc", name(dmarc.state));
  if (arc) results.emplace_back("arc", name(arc->state));
  return results;
}

Examination::Examination(Inquiry inquiry, const mail::Message& message)
    : inquiry_{std::move(inquiry)},
      dkim2_{message, inquiry_.dkim2, parse_key_cached},
      dmarc_{message.header, inquiry_.dmarc} {
  const dkim1::Evidence evidence{message.header, &dkim2_.body(), inquiry_.dkim2.delivery.now,
                                 parse_key_cached};
  if (inquiry_.dkim1) dkim1_.emplace(evidence);
  if (inquiry_.arc) arc_.emplace(evidence);
}

std::optional<Verdicts> Examination::run(dns::Answers& answers) {
  if (!chain_) chain_ = dkim2_.run(answers);
  bool is_complete = chain_.has_value();
  is_complete &= advance(dkim1_, verdicts_.dkim1, answers);
  is_complete &= advance(arc_, verdicts_.arc, answers);
  is_complete &= advance(inquiry_.spf, verdicts_.spf, answers);
  if (!is_complete) {
    dmarc_.prefetch(answers);
    return std::nullopt;
  }
  auto dmarc = dmarc_.run(answers, identifiers(*chain_, verdicts_));
  if (!dmarc) return std::nullopt;
  verdicts_.dmarc = std::move(*dmarc);
  verdicts_.has_dmarc = inquiry_.dmarc;
  verdicts_.dkim2 = std::move(*chain_);
  verdicts_.body_hash = dkim2_.body().known_hash({});
  return std::move(verdicts_);
}

}  // namespace baton::verdicts
