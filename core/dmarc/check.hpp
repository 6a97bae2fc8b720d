#pragma once

// Whether anything authenticates the From domain, and what its owner wants if not (RFC 9989 §5.3).

#include <optional>
#include <string>
#include <vector>

#include "core/dkim/state.hpp"
#include "core/dmarc/tree_walk.hpp"
#include "core/mail/message.hpp"

namespace baton::dmarc {

/// A domain for which another check passed, or might have but for the DNS.
struct Identifier {
  enum class Method { spf, dkim1, dkim2 };

  Method method;
  mail::Domain domain;
  bool is_certain = true;
};

struct Result {
  dkim::State state = dkim::State::none;
  std::string reason;
  /// Empty unless From has exactly one domain.
  mail::Domain author;
  bool has_several_authors = false;
  mail::Domain organisation;
  /// As published for the author. Empty if the DNS would not say.
  std::optional<Policy> policy;
  bool testing = false;
  /// These are found with or without a record.
  std::vector<Identifier> aligned;
  /// Asking again later might find an aligned identifier.
  bool in_doubt = false;

  [[nodiscard]] bool is_authentic() const { return !aligned.empty(); }
  /// §4.7: a domain that is testing asks for one step less than its policy.
  [[nodiscard]] bool asks_rejection() const { return policy == Policy::reject && !testing; }
};

/// A check in the sense of core/dns/answers.hpp.
class Check {
 public:
  /// Without `uses_dns` no policy is found, and only the author's domain and those above it align.
  Check(const mail::Header& header, bool uses_dns);

  /// Asks for the author's records, which need not wait for the other checks.
  void prefetch(dns::Answers& answers) const;
  std::optional<Result> run(dns::Answers& answers,
                            const std::vector<Identifier>& identifiers) const;

 private:
  Result start_;
  bool uses_dns_;
};

}  // namespace baton::dmarc
