#include "core/arc/validator.hpp"

#include <algorithm>
#include <optional>
#include <string_view>
#include <utility>

#include <fmt/format.h>

namespace baton::arc {

using dkim::State;

Validator::Validator(const dkim1::Evidence& evidence)
    : evidence_{evidence}, chain_{Chain::find(evidence.header)} {
  if (chain_.flaw.empty() && !chain_.sets.empty()) read_signatures();
}

void Validator::read_signatures() {
  const auto read = [&](const mail::Field& field, dkim1::Kind kind) {
    if (auto signature = dkim1::Signature::parse(field, kind)) {
      signatures_.push_back(std::move(*signature));
    } else {
      chain_.flaw = fmt::format("{}: {}", field.name, signature.error());
    }
  };
  for (const Set& set : chain_.sets) {
    const std::string_view expected = &set == chain_.sets.data() ? "none" : "pass";
    if (status_in(set.seal) != expected) chain_.flaw = fmt::format("a seal lacks cv={}", expected);
    read(*set.seal, dkim1::Kind::arc_seal);
  }
  read(*chain_.sets.back().signature, dkim1::Kind::arc_message);
}

std::optional<Result> Validator::run(dns::Answers& answers) const {
  if (!chain_.flaw.empty()) return Result{State::fail, chain_.flaw};
  if (chain_.sets.empty()) return Result{};
  const auto key_of = [&](const dkim1::Signature& s) { return answers.find(key_question(s)); };
  if (std::ranges::count(signatures_, nullptr, key_of) > 0) return std::nullopt;

  const auto newest = dkim1::check(signatures_.back(), *key_of(signatures_.back()), evidence_);
  if (newest.state != State::pass)
    return Result{State::fail, "the message signature: " + newest.reason};
  for (size_t instance = chain_.sets.size(); instance > 0; --instance) {
    const dkim1::Signature& seal = signatures_[instance - 1];
    const auto verdict =
        dkim1::check(seal, chain_.sealed_input(instance), *key_of(seal), evidence_);
    if (verdict.state != State::pass)
      return Result{State::fail, fmt::format("seal {}: {}", instance, verdict.reason)};
  }
  Result result{State::pass};
  for (size_t at = 0; at < chain_.sets.size(); ++at)
    result.sealers.push_back(
        {signatures_[at].domain, mail::unfold(chain_.sets[at].results->value)});
  return result;
}

}  // namespace baton::arc
