// Fetching keys and verifying signatures (draft 01 §10.5, §10.6).
#pragma once

#include <map>
#include <set>
#include <string>
#include <tuple>

#include "core/dkim/key_record.hpp"
#include "core/dkim2/chain.hpp"
#include "core/dkim2/groups.hpp"

namespace baton::dkim2 {

/// Serves one message. The signed input is the same under every draft, so the arithmetic is done
/// once however many drafts are tried.
class SignatureCheck {
 public:
  explicit SignatureCheck(dkim::KeyParser parse_key) : parse_key_{parse_key} {}

  /// Every key that `check` will look for in its answers.
  static void add_questions(const Signature& signature, const Rules& rules,
                            std::set<dns::Question>& questions);

  Finding check(const Chain& chain, const Signature& signature, const Rules& rules,
                dns::Answers& answers);

  /// True if all the keys seen for that signature are marked t=y (RFC 6376 §3.6.1).
  [[nodiscard]] bool is_testing(unsigned number) const;

 private:
  struct Input {
    std::string text;
    std::string digest;
  };

  struct Key {
    dkim::SharedKeyRecord record;
    bool is_testing = false;
  };

  Finding check_set(const Signature& signature, const SignatureSet& set, const Input& input,
                    const Rules& rules, dns::Answers& answers);
  const Key& key_in(const std::string& record);

  dkim::KeyParser parse_key_;
  /// By the text of the record. A set of a few octets can name a long one.
  std::map<std::string, Key> keys_;
  /// By the digest of the signed input, the selector and the signature value.
  std::map<std::tuple<std::string, std::string, std::string>, bool> verified_;
  std::map<unsigned, bool> testing_;
};

}  // namespace baton::dkim2
