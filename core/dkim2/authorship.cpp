#include "core/dkim2/authorship.hpp"

#include <algorithm>

#include "core/dkim/canonical.hpp"
#include "core/dkim/key_record.hpp"
#include "core/dkim/tag_list.hpp"
#include "core/text/ascii.hpp"

namespace baton::dkim2 {
namespace {

bool is_policy_flag(std::string_view flag) {
  return is_word(flag) && text::is_alpha(flag.front()) && !flag.contains('_') &&
         !flag.ends_with('-');
}

std::string from_fields(const mail::Header& header) {
  std::string fields;
  for (const mail::Field& field : header) {
    if (field.is("From")) dkim::append_relaxed(fields, field);
  }
  return fields;
}

}  // namespace

Authorship::Authorship(const mail::Header& header, const Signature& signature)
    : author_{mail::find_author(header)}, signer_{signature.domain}, number_{signature.number} {}

Authorship Authorship::signed_by(const Signature& signature) const {
  Authorship other = *this;
  other.signer_ = signature.domain;
  other.number_ = signature.number;
  return other;
}

std::optional<dns::Question> Authorship::question() const {
  if (!author_) return std::nullopt;
  const mail::Domain& domain = author_->mailbox.domain;
  if (domain == signer_ || !signer_.is_under(domain)) return std::nullopt;
  return dns::Question{"_domainkey." + domain.str(), dns::Type::txt};
}

Finding Authorship::check(dns::Answers& answers) const {
  if (!author_) {
    const bool several = author_.error() == mail::AuthorError::several;
    return Fault{several ? Problem::several_authors : Problem::author_not_authentic, number_};
  }
  const mail::Domain& domain = author_->mailbox.domain;
  if (domain.is_literal()) return Fault{Problem::author_literal, number_};
  if (domain.is_under(signer_)) return std::nullopt;
  if (const auto policy = question()) return check_policy(*answers.find(*policy));
  return Fault{Problem::author_not_authentic,
               number_,
               {},
               "From is in " + domain.str() + ", but the signer is " + signer_.str()};
}

Finding Authorship::check_policy(const dns::Answer& answer) const {
  const auto fault = [&](Problem p) { return Fault{p, number_, author_->mailbox.domain.str()}; };
  if (answer.failed()) return fault(Problem::policy_unavailable);
  std::vector<std::string_view> policies;
  for (const dns::Record& record : answer.records) {
    if (dkim::record_version(record.text) == "DKIM1") policies.emplace_back(record.text);
  }
  if (policies.empty()) return std::nullopt;
  if (policies.size() > 1) return fault(Problem::policy_several);

  const auto tags = dkim::TagList::parse(policies.front());
  if (!tags) return fault(Problem::policy_malformed);
  const std::string_view flags = tags->get("f").value_or("");
  if (!flags.empty() && !std::ranges::all_of(dkim::list_items(flags, ':'), is_policy_flag)) {
    return fault(Problem::policy_malformed);
  }
  return dkim::list_contains(flags, ':', "strict") ? fault(Problem::subdomain_forbidden)
                                                   : Finding{};
}

bool same_from(const mail::Header& a, const mail::Header& b) {
  return from_fields(a) == from_fields(b);
}

}  // namespace baton::dkim2
