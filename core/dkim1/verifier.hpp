#pragma once

// Verifying DKIM1 signatures (RFC 6376 §6, RFC 8301, RFC 8463).

#include <expected>
#include <optional>
#include <string>
#include <vector>

#include "core/dkim/key_record.hpp"
#include "core/dkim/state.hpp"
#include "core/dkim1/signature.hpp"
#include "core/mail/revision.hpp"
#include "core/mail/time.hpp"

namespace baton::dkim1 {

using dkim::State;

/// RFC 6376 §6.1 lets a verifier limit how many it tries. These are the topmost.
inline constexpr size_t max_signatures = 10;
/// Each l= takes a pass over the body, for each canonical form that it is used with. RFC 6376 §8.2
/// lets a verifier ignore such signatures altogether.
inline constexpr size_t max_body_lengths = 2;

struct Verdict {
  State state = State::pass;
  std::string reason;
  /// Empty if the field cannot be read.
  std::optional<Signature> signature;
  bool testing = false;  ///< the key has t=y
  /// l= leaves the end of the body unsigned, so anyone may have added to it (RFC 6376 §8.2).
  bool partial = false;

  /// True if the signer answers for the whole message.
  [[nodiscard]] bool vouches() const { return state == State::pass && !partial; }
  /// True if the changes leave alone all that the signature covers.
  [[nodiscard]] bool survives(const mail::Revision& revision) const;
};

/// What a signature is checked against. It all outlives the check.
struct Evidence {
  const mail::Header& header;
  /// Null to check the header alone.
  dkim::Body* body;
  Time now;
  dkim::KeyParser parse_key = dkim::parse_key_record;
};

dns::Question key_question(const Signature& signature);
/// `preceding` is the signed input up to the signature's own field.
Verdict check(const Signature& signature, std::string preceding, const dns::Answer& key,
              const Evidence& evidence);
/// For a signature with an h=.
Verdict check(const Signature& signature, const dns::Answer& key, const Evidence& evidence);

/// A check in the sense of core/dns/answers.hpp. The verdicts are in the order of the header.
class Verifier {
 public:
  explicit Verifier(const Evidence& evidence);

  std::optional<std::vector<Verdict>> run(dns::Answers& answers) const;

 private:
  Evidence evidence_;
  std::vector<std::expected<Signature, std::string>> signatures_;
};

}  // namespace baton::dkim1
