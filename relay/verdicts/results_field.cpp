#include "relay/verdicts/results_field.hpp"

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

#include <fmt/format.h>

#include "core/mail/tokens.hpp"
#include "core/text/ascii.hpp"
#include "core/text/base64.hpp"
#include "core/text/utf8.hpp"

namespace baton::verdicts {
namespace {

/// Careless readers split at any semicolon and ignore escapes, so a comment has neither.
std::string comment(std::string_view words) {
  if (words.empty()) return {};
  std::string safe = text::printable_ascii(words, 200);
  std::ranges::replace_if(
      safe, [](char c) { return std::string_view{"()\\;\""}.contains(c); }, '?');
  return " (" + safe + ')';
}

/// The sender's words stand beside a pass here, so they must not look like a result of their own.
std::string draft09_comment(const dkim2::Result& result) {
  if (!result.draft09_fault) return {};
  dkim2::Fault fault{result.draft09_fault->problem, result.draft09_fault->number,
                     result.draft09_fault->value};
  std::ranges::replace(fault.value, '=', '?');
  return comment("under draft 09: " + describe(fault, dkim2::draft09.wording(fault.problem)));
}

std::string chain_result(const dkim2::Result& result) {
  std::string text = fmt::format("dkim2={}", name(result.state()));
  if (!result.faults.empty()) text += comment(result.reason());
  if (result.passed() && !result.author_signer) {
    // header.d beside a pass would be taken for an authenticated author.
    return text + comment("draft 01 only, From is not authenticated") + draft09_comment(result);
  }
  text += draft09_comment(result);
  if (!result.chain.empty()) text += " header.d=" + result.chain.signatures.front().domain.str();
  const unsigned hop = result.faults.empty() ? 0 : result.hop_of(result.faults.front());
  return hop == 0 ? text : fmt::format("{} header.i={}", text, hop);
}

std::string signature_result(const dkim1::Verdict& verdict) {
  // §2.7.1, "policy": it verifies, but we do not accept it.
  const bool is_refused = verdict.state == dkim::State::pass && !verdict.vouches();
  std::string text = fmt::format("dkim={}{}", is_refused ? "policy" : name(verdict.state),
                                 comment(verdict.reason));
  if (!verdict.signature) return text;
  return fmt::format("{} header.d={} header.s={} header.b={}", text,
                     verdict.signature->domain.str(), verdict.signature->selector,
                     mail::quote(text::to_base64(verdict.signature->value.substr(0, 6))));
}

std::string spf_result(const spf::Result& result, const Transaction& transaction) {
  std::string text = fmt::format("spf={}{}", name(result.state), comment(result.reason));
  if (result.domain.empty()) return text;
  return fmt::format("{} smtp.{}={}", text, transaction.envelope.sender ? "mailfrom" : "helo",
                     result.domain.str());
}

std::string dmarc_result(const dmarc::Result& result) {
  const bool has_policy =
      result.policy && result.state != dkim::State::none && result.reason.empty();
  std::string text =
      fmt::format("dmarc={}{}", name(result.state),
                  comment(has_policy ? fmt::format("p={}", name(*result.policy)) : result.reason));
  return result.author.empty() ? text : text + " header.from=" + result.author.str();
}

}  // namespace

std::string format_results(const mail::Domain& hostname, const Transaction& transaction,
                           const Verdicts& verdicts) {
  std::vector<std::string> parts{hostname.str(), chain_result(verdicts.dkim2)};
  std::ranges::transform(verdicts.signatures(), std::back_inserter(parts), signature_result);
  if (verdicts.dkim1 && verdicts.dkim1->empty()) parts.emplace_back("dkim=none");
  if (verdicts.spf) parts.push_back(spf_result(*verdicts.spf, transaction));
  if (verdicts.has_dmarc) parts.push_back(dmarc_result(verdicts.dmarc));
  if (verdicts.arc) {
    const std::string address = transaction.client.address.str();
    parts.push_back(fmt::format(
        "arc={}{} smtp.remote-ip={}", name(verdicts.arc->state), comment(verdicts.arc->reason),
        transaction.client.address.is_v6() ? mail::quote(address) : address));
  }
  return fmt::format("{}", fmt::join(parts, ";\r\n\t"));
}

bool claims_our_name(const mail::Field& field, const mail::Domain& hostname) {
  if (!field.is(results_field) && !field.is(unhashed_results_field)) return false;
  const auto tokens = mail::tokenize(field.value, ";/");
  if (!tokens || tokens->empty()) return text::lower(field.value).contains(hostname.str());
  std::string name = tokens->front().text();
  if (name.ends_with('.')) name.pop_back();
  return mail::Domain::parse(text::trim(name)) == hostname;
}

}  // namespace baton::verdicts
