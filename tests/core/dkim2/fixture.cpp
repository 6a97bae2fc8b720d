#include "tests/core/dkim2/fixture.hpp"

#include <functional>
#include <ranges>
#include <string>
#include <string_view>

#include <fmt/format.h>

#include "core/dkim/canonical.hpp"
#include "core/dkim2/header_hash.hpp"
#include "core/text/ascii.hpp"
#include "core/text/base64.hpp"

namespace baton::dkim2 {
namespace {

using crypto::KeyType;
using text::to_base64;

std::string filled(std::string tags, std::string_view mark,
                   const std::function<std::string()>& value) {
  while (tags.contains(mark)) tags = replaced(tags, mark, value());
  return tags;
}

std::string with_base64(std::string tags) {
  for (size_t open = tags.find('['); open != std::string::npos; open = tags.find('[')) {
    const size_t length = tags.find(']') - open;
    tags.replace(open, length + 1, to_base64(tags.substr(open + 1, length - 1)));
  }
  return tags;
}

std::string squeezed(std::string_view name, std::string_view value) {
  return fmt::format("{}:{}\r\n", name, text::without_fws(value));
}

}  // namespace

std::string with_instance(const std::string& message, const std::string& tags, const Rules& rules) {
  const mail::Message parts = parsed(message);
  const auto set = [&](const char* name, crypto::Hash hash) {
    return fmt::format("{}:{}:{}", name,
                       to_base64(header_hash(hash, parts.header, rules.is_hashed)),
                       to_base64(dkim::simple_body_hash(hash, {parts.body})));
  };
  std::string value =
      filled(with_base64(tags), "{h}", [&] { return set("sha256", crypto::Hash::sha256); });
  value = filled(value, "{H}", [&] { return set("sha512", crypto::Hash::sha512); });
  return "Message-Instance: " + value + "\r\n" + message;
}

std::string with_signature(const std::string& message, const std::string& tags,
                           const crypto::PrivateKey* rsa) {
  std::string input;
  const mail::Header header = parsed(message).header;
  for (const char* name : {"message-instance", "dkim2-signature"}) {
    for (const mail::Field& field : std::views::reverse(header)) {
      if (field.is(name)) input += squeezed(name, field.value);
    }
  }
  std::string value = with_base64(tags);
  std::string blank = value;
  for (const char* mark : {"{e}", "{r}", "{m}", "AAAA"})
    blank = filled(blank, mark, [] { return ""; });
  input += squeezed("dkim2-signature", blank);
  value = filled(value, "{e}", [&] { return to_base64(key(KeyType::ed25519).sign(input)); });
  value = filled(value, "{m}", [&] { return to_base64(key(KeyType::mldsa44).sign(input)); });
  value = filled(value, "{r}", [&] {
    return to_base64((rsa != nullptr ? *rsa : key(KeyType::rsa)).sign(input));
  });
  return "DKIM2-Signature: " + value + "\r\n" + message;
}

std::string originated(const std::string& message, const Rules& rules) {
  return with_signature(with_instance(message, first_instance, rules));
}

std::string signed_with(std::string_view usual, std::string_view instead) {
  return with_signature(with_instance(letter), replaced(first_hop, usual, instead));
}

std::string revised(const std::string& message, std::string_view recipe, const Rules& rules) {
  return with_signature(with_instance(message, "m=2; h={h}; r=" + to_base64(recipe) + ";", rules),
                        replaced(second_hop, "m=1", "m=2"));
}

Chains::Chains() {
  for (const std::string name :
       {"origin.example", "mail.origin.example", "fwd.example", "other.example"}) {
    dns.set_txt("e1._domainkey." + name,
                {dkim::format_key_record(key(KeyType::ed25519).public_key())});
    dns.set_txt("r1._domainkey." + name, {dkim::format_key_record(key(KeyType::rsa).public_key())});
  }
}

Result Chains::verify(const std::string& message, DraftChoice draft) {
  const mail::Message parts = parsed(message);
  options.draft = draft;
  Verifier verifier{parts, options};
  return dns.complete(verifier);
}

std::string Chains::verdict(const std::string& message, DraftChoice draft) {
  const Result result = verify(message, draft);
  return result.passed() ? "pass" : result.reason();
}

std::string Chains::states(const std::string& message) {
  return fmt::format("{} {}", name(verify(message, DraftChoice::only01).state()),
                     name(verify(message, DraftChoice::only09).state()));
}

}  // namespace baton::dkim2
