#pragma once

// Whether anything authenticates the From domain, and what its owner wants if not (RFC 9989 §5.3).

#include <optional>
#include <string>
#include <vector>

#include "core/dkim/state.hpp"
#include "core/dmarc/tree_walk.hpp"
#include "core/mail/from.hpp"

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
  /// Empty if From has several authors, or no domain. Where readers may differ on the domain, it is
  /// the one that fares worst.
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
  /// For each other domain that a reader may find in From (see core/mail/from.hpp).
  std::vector<Result> rivals;

  [[nodiscard]] bool is_authentic() const { return !aligned.empty(); }
  /// §4.7: a domain that is testing asks for one step less than its policy.
  [[nodiscard]] bool asks_rejection() const { return policy == Policy::reject && !testing; }
};

/// A check in the sense of core/dns/answers.hpp.
class Check {
 public:
  /// Without `uses_dns` no policy is found, and only the author's domain and those above it align.
  Check(const mail::Header& header, bool uses_dns) : Check{mail::From::read(header), uses_dns} {}
  Check(const mail::From& from, bool uses_dns);

  /// Asks for the author's records, which need not wait for the other checks.
  void prefetch(dns::Answers& answers) const;
  std::optional<Result> run(dns::Answers& answers,
                            const std::vector<Identifier>& identifiers) const;

 private:
  /// The author's comes first, if From has a clear one.
  std::vector<mail::Domain> domains_;
  bool has_author_;
  bool has_several_authors_;
  bool uses_dns_;
};

}  // namespace baton::dmarc
