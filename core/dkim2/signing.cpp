#include "core/dkim2/signing.hpp"

#include <algorithm>
#include <functional>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/dkim/tag_writer.hpp"
#include "core/dkim2/header_hash.hpp"

namespace baton::dkim2 {
namespace {

constexpr size_t whole_line = 76;

bool is_ml_dsa(const dkim::SigningKey* key) {
  return key->key.type() == crypto::KeyType::mldsa44;
}

/// RSA and Ed25519 first, then ML-DSA.
std::vector<const dkim::SigningKey*> keys_to_use(const dkim::Signer& signer, DraftChoice draft) {
  std::vector<const dkim::SigningKey*> keys;
  keys.reserve(signer.keys.size());
  for (const dkim::SigningKey& key : signer.keys) keys.push_back(&key);
  const auto ml_dsa = std::ranges::stable_partition(keys, std::not_fn(is_ml_dsa));
  if (draft != DraftChoice::only09 && ml_dsa.size() < keys.size()) {
    keys.erase(ml_dsa.begin(), ml_dsa.end());
  }
  return keys;
}

void write_destination(dkim::TagWriter& writer, const Hop& hop) {
  if (hop.next_domain) {
    writer.tag("nd", hop.next_domain->str());
    return;
  }
  const auto encoded_size = [](std::string_view path) { return (path.size() + 2) / 3 * 4; };
  const std::string sender = bracketed(hop.envelope.sender);
  writer.open("mf", encoded_size(sender)).base64(sender).close();
  for (const mail::Mailbox& recipient : hop.envelope.recipients) {
    const std::string path = bracketed(recipient);
    if (&recipient == hop.envelope.recipients.data()) {
      writer.open("rt", encoded_size(path));
    } else {
      writer.text(",");
    }
    writer.base64(path);
  }
  writer.close();
}

/// Without an input, the signature values are left empty.
std::string with_signatures(dkim::TagWriter writer,
                            const std::vector<const dkim::SigningKey*>& keys,
                            const std::string* input) {
  writer.open("s", whole_line);
  const dkim::SigningKey* previous = nullptr;
  for (const dkim::SigningKey* key : keys) {
    // ML-DSA is a group by itself, so that a verifier without it can still pass the other.
    if (previous != nullptr) writer.text(is_ml_dsa(key) == is_ml_dsa(previous) ? "," : "|");
    writer.text(fmt::format("{}:{}:", key->selector, dkim::algorithm_name(key->key.type())));
    if (input != nullptr) writer.base64(key->key.sign(*input));
    previous = key;
  }
  return writer.close().field();
}

std::string canonical(std::string_view raw) {
  const auto field = mail::Field::from_raw(raw);
  return canonical_field(field.name, field.value);
}

}  // namespace

std::string add_instance(Chain& chain, const HashSet& hashes, const Recipe& recipe) {
  Instance instance{.number = static_cast<unsigned>(chain.instances.size() + 1),
                    .hashes = {{hashes}}};
  dkim::TagWriter writer{instance_field};
  writer.tag("m", std::to_string(instance.number));
  writer.open("h", whole_line).text(hashes.algorithm).text(":").base64(hashes.header);
  writer.text(":").base64(hashes.body).close();
  if (!recipe.changes_nothing()) writer.open("r", whole_line).base64(recipe.to_json()).close();

  instance.canonical = canonical(writer.field());
  chain.instances.push_back(std::move(instance));
  return writer.field();
}

std::string add_signature(Chain& chain, const dkim::Signer& signer, const Hop& hop,
                          DraftChoice draft) {
  Signature signature{.number = static_cast<unsigned>(chain.signatures.size() + 1),
                      .instance = static_cast<unsigned>(chain.instances.size()),
                      .domain = signer.domain,
                      .envelope = hop.envelope};
  dkim::TagWriter writer{signature_field};
  writer.tag("i", std::to_string(signature.number)).tag("m", std::to_string(signature.instance));
  writer.tag("t", std::to_string(hop.time.time_since_epoch().count()));
  writer.tag("d", signer.domain.str());
  write_destination(writer, hop);
  if (!hop.flags.empty()) writer.tag("f", fmt::format("{}", fmt::join(hop.flags, ",")));
  if (!hop.nonce.empty()) writer.tag("n", hop.nonce);

  const auto keys = keys_to_use(signer, draft);
  signature.canonical_unsigned = canonical(with_signatures(writer, keys, nullptr));
  const std::string input = chain.signed_input(signature);
  std::string field = with_signatures(std::move(writer), keys, &input);

  signature.canonical = canonical(field);
  chain.signatures.push_back(std::move(signature));
  return field;
}

HashSet hash_set(const mail::Header& header, std::string body_hash, const Rules& rules) {
  return {"sha256", header_hash(crypto::Hash::sha256, header, rules.is_hashed),
          std::move(body_hash)};
}

}  // namespace baton::dkim2
