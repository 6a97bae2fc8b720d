// Whether a signer may speak for a From address (draft 09 §3.8, §11, §14.8).
#pragma once

#include <expected>
#include <optional>

#include "core/dkim2/groups.hpp"
#include "core/dns/answers.hpp"
#include "core/mail/address_list.hpp"

namespace baton::dkim2 {

/// A From field, and the signature that put it in place.
class Authorship {
 public:
  Authorship(const mail::Header& header, const Signature& signature);

  /// The same From, as another signature put it in place.
  [[nodiscard]] Authorship signed_by(const Signature& signature) const;

  [[nodiscard]] const mail::Domain& signer() const { return signer_; }
  /// The policy record to fetch, if a subdomain signs for its parent.
  [[nodiscard]] std::optional<dns::Question> question() const;
  /// `answers` must hold the answer to `question()`.
  Finding check(dns::Answers& answers) const;

 private:
  [[nodiscard]] Finding check_policy(const dns::Answer& answer) const;

  std::expected<mail::NamedMailbox, mail::AuthorError> author_;
  mail::Domain signer_;
  unsigned number_;
};

bool same_from(const mail::Header& a, const mail::Header& b);

}  // namespace baton::dkim2
