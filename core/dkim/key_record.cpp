#include "core/dkim/key_record.hpp"

#include <fmt/format.h>

#include "core/dkim/tag_list.hpp"
#include "core/text/ascii.hpp"
#include "core/text/base64.hpp"

namespace baton::dkim {

SharedKeyRecord parse_key_record(const std::string& text) {
  const auto tags = TagList::parse(text, {.allow_utf8 = true});
  if (!tags) return nullptr;
  if (tags->find("v") != nullptr && record_version(text) != "DKIM1") return nullptr;
  const auto encoded = tags->get("p");
  const auto octets = encoded
                          ? text::from_base64(text::without_fws(*encoded), text::Base64Form::any)
                          : std::nullopt;
  if (!octets) return nullptr;

  KeyRecord record{.revoked = octets->empty()};
  if (const auto type = tags->get("k")) record.type = *type;
  if (const auto hashes = tags->get("h")) record.hashes = *hashes;
  if (const auto services = tags->get("s")) record.services = *services;
  if (const auto flags = tags->get("t")) record.flags = *flags;
  if (const auto type = crypto::parse_key_type(record.type); type && !record.revoked) {
    record.key = crypto::PublicKey::parse(*type, *octets);
  }
  return std::make_shared<KeyRecord>(std::move(record));
}

bool KeyRecord::has_flag(std::string_view flag) const {
  return list_contains(flags, ':', flag);
}

std::expected<const std::string*, KeyError> select_record(const dns::Answer& answer,
                                                          ForeignRecords foreign) {
  if (answer.failed()) return std::unexpected{KeyError::unavailable};
  const std::string* text = nullptr;
  for (const dns::Record& candidate : answer.records) {
    const bool is_foreign = record_version(candidate.text).value_or("DKIM1") != "DKIM1";
    if (is_foreign && foreign == ForeignRecords::drop) continue;
    if (text != nullptr) return std::unexpected{KeyError::several};
    text = &candidate.text;
  }
  if (text == nullptr) return std::unexpected{KeyError::absent};
  return text;
}

std::optional<KeyError> find_flaw(const SharedKeyRecord& record, crypto::KeyType type) {
  if (!record) return KeyError::syntax;
  if (record->revoked) return KeyError::revoked;
  if (record->type != crypto::name(type)) return KeyError::wrong_type;
  if (!record->key) return KeyError::malformed;
  if (type != crypto::KeyType::rsa) return std::nullopt;
  if (record->key->bits() < crypto::min_rsa_bits) return KeyError::too_short;
  if (record->key->bits() > crypto::max_rsa_bits) return KeyError::malformed;
  return std::nullopt;
}

std::expected<SharedKeyRecord, KeyError> select_key(const dns::Answer& answer, crypto::KeyType type,
                                                    ForeignRecords foreign, KeyParser parse) {
  const auto text = select_record(answer, foreign);
  if (!text) return std::unexpected{text.error()};
  SharedKeyRecord record = parse(**text);
  if (const auto flaw = find_flaw(record, type)) return std::unexpected{*flaw};
  return record;
}

dns::Question key_question(std::string_view selector, const mail::Domain& domain) {
  return {fmt::format("{}._domainkey.{}", selector, domain.str()), dns::Type::txt};
}

std::optional<std::string_view> record_version(std::string_view text) {
  const auto tag = text::cut(text.substr(0, text.find(';')), '=');
  if (!tag || text::trim(tag->first) != "v") return std::nullopt;
  return text::trim(tag->second);
}

std::string format_key_record(const crypto::PublicKey& key) {
  return fmt::format("v=DKIM1; k={}; p={}", crypto::name(key.type()),
                     text::to_base64(key.encoded()));
}

}  // namespace baton::dkim
