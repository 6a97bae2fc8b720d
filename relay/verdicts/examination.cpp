#include "relay/verdicts/examination.hpp"

#include "relay/verdicts/key_cache.hpp"

namespace baton::verdicts {
namespace {

dkim2::Options dkim2_options(const settings::Dkim2& settings, const Transfer& transfer) {
  dkim2::Options options{.draft = settings.draft,
                         .trusted_revisers = settings.trusted_revisers,
                         .delivery = {.now = transfer.time}};
  if (!transfer.is_submission) {
    options.delivery.mail_from.emplace(transfer.envelope.sender);
    options.delivery.rcpt_to = transfer.envelope.recipients;
  }
  return options;
}

}  // namespace

Examination::Examination(const settings::Settings& settings, const Transfer& transfer,
                         const mail::Message& message)
    : dkim2_{message, dkim2_options(settings.dkim2, transfer), parse_key_cached} {}

std::optional<Verdicts> Examination::run(dns::Answers& answers) {
  auto result = dkim2_.run(answers);
  if (!result) return std::nullopt;
  Verdicts verdicts{.dkim2 = std::move(*result)};
  if (verdicts.dkim2.passed()) verdicts.body_hash = dkim2_.body_hash();
  return verdicts;
}

}  // namespace baton::verdicts
