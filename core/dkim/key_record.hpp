// Public keys in the DNS (RFC 6376 §3.6), shared by DKIM1, DKIM2 and ARC.
#pragma once

#include <expected>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "core/crypto/key.hpp"
#include "core/dns/answers.hpp"
#include "core/mail/domain.hpp"

namespace baton::dkim {

enum class KeyError {
  unavailable,  ///< the only one that is temporary
  absent,
  several,
  syntax,
  wrong_type,
  revoked,
  malformed,
  too_short,
};

struct KeyRecord {
  std::string type = "rsa";
  bool revoked = false;
  std::optional<crypto::PublicKey> key;  ///< empty if p= holds no key of that type

  // Lists with colons between their items. Only DKIM1 heeds the first two.
  std::optional<std::string> hashes;
  std::string services = "*";
  std::string flags;

  [[nodiscard]] bool has_flag(std::string_view flag) const;
};

using SharedKeyRecord = std::shared_ptr<const KeyRecord>;

/// Null for a syntax error.
SharedKeyRecord parse_key_record(const std::string& text);

/// `parse_key_record`, or a cache in front of it: OpenSSL takes longer to decode an RSA key than to
/// verify with it.
using KeyParser = SharedKeyRecord (*)(const std::string& text);

/// What to do with a TXT record that starts with a v= other than DKIM1.
enum class ForeignRecords { drop, count };

/// The one usable key of that type in an answer. On success the record's `key` is set.
std::expected<SharedKeyRecord, KeyError> select_key(const dns::Answer& answer, crypto::KeyType type,
                                                    ForeignRecords foreign, KeyParser parse);

/// Its two halves, for a caller that keeps what it has parsed.
std::expected<const std::string*, KeyError> select_record(const dns::Answer& answer,
                                                          ForeignRecords foreign);
std::optional<KeyError> find_flaw(const SharedKeyRecord& record, crypto::KeyType type);

dns::Question key_question(std::string_view selector, const mail::Domain& domain);
/// The value of the record's first tag, if that is v=.
std::optional<std::string_view> record_version(std::string_view text);
std::string format_key_record(const crypto::PublicKey& key);

}  // namespace baton::dkim
