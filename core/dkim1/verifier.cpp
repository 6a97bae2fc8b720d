#include "core/dkim1/verifier.hpp"

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <fmt/format.h>

namespace baton::dkim1 {
namespace {

std::string describe(dkim::KeyError error) {
  static constexpr std::array texts{
      "could not be fetched", "does not exist",   "has several records", "has a syntax error",
      "is of another type",   "has been revoked", "is malformed",        "is under 1024 bits"};
  return fmt::format("the key {}", texts.at(static_cast<size_t>(error)));
}

/// An RSA exponent as long as the modulus makes verifying some hundred times dearer.
bool has_long_exponent(const crypto::PublicKey& key) {
  // The framing of a SubjectPublicKeyInfo takes up to 36 of these octets.
  constexpr size_t max_beside_modulus = 48;
  return !key.has_standard_exponent() &&
         key.encoded().size() > (static_cast<size_t>(key.bits()) / 8) + max_beside_modulus;
}

/// Whether the body may be hashed in this form too, after those in `allowed`.
bool allow_form(std::set<dkim::BodyForm>& allowed, const dkim::BodyForm& form) {
  if (!form.length) return true;
  if (allowed.size() < max_body_lengths) allowed.insert(form);
  return allowed.contains(form);
}

/// RFC 6376 §3.6.1.
std::optional<std::string_view> objection(const dkim::KeyRecord& key, const Signature& signature) {
  if (key.hashes && !dkim::list_contains(*key.hashes, ':', "sha256"))
    return "the key is not for sha256";
  if (!dkim::list_contains(key.services, ':', "*") &&
      !dkim::list_contains(key.services, ':', "email")) {
    return "the key is not for email";
  }
  if (key.has_flag("s") && signature.identity != signature.domain)
    return "the key is not for subdomains";
  if (has_long_exponent(*key.key)) return "the key's exponent is too long";
  return std::nullopt;
}

}  // namespace

bool Verdict::survives(const mail::Revision& revision) const {
  const auto covered = [&](const mail::Header& header) {
    return signed_fields(header, signature->signed_names, signature->header_canon);
  };
  return vouches() && !revision.body_changed() &&
         covered(revision.header()) == covered(revision.original().header);
}

dns::Question key_question(const Signature& signature) {
  return dkim::key_question(signature.selector, signature.domain);
}

Verdict check(const Signature& signature, std::string preceding, const dns::Answer& key,
              const Evidence& evidence) {
  Verdict verdict{.signature = signature};
  const auto ends = [&](State state, std::string_view reason) {
    verdict.state = state;
    verdict.reason = reason;
    return std::move(verdict);
  };
  if (signature.expires &&
      std::cmp_less(*signature.expires, evidence.now.time_since_epoch().count())) {
    return ends(State::permerror, "the signature has expired");
  }
  const auto record =
      dkim::select_key(key, signature.key_type, dkim::ForeignRecords::drop, evidence.parse_key);
  if (!record)
    return ends(key.failed() ? State::temperror : State::permerror, describe(record.error()));
  if (const auto reason = objection(**record, signature)) return ends(State::permerror, *reason);
  verdict.testing = (*record)->has_flag("y");

  if (evidence.body != nullptr && !signature.body_hash.empty()) {
    const dkim::BodyHash& body = evidence.body->hash(signature.body_form);
    const std::uint64_t covered = signature.body_form.length.value_or(body.canonical_size);
    if (body.value != signature.body_hash || covered > body.canonical_size)
      return ends(State::fail, "the body has changed");
    verdict.partial = covered < body.canonical_size;
  }
  preceding += signature.canonical_unsigned();
  if (!(*record)->key->verify(preceding, signature.value))
    return ends(State::fail, "the signature does not match");
  return ends(State::pass, verdict.partial ? "part of the body is unsigned" : "");
}

Verdict check(const Signature& signature, const dns::Answer& key, const Evidence& evidence) {
  return check(signature,
               signed_fields(evidence.header, signature.signed_names, signature.header_canon,
                             &signature.field),
               key, evidence);
}

Verifier::Verifier(const Evidence& evidence) : evidence_{evidence} {
  for (const mail::Field& field : evidence.header) {
    if (field.is(signature_field) && signatures_.size() < max_signatures) {
      signatures_.push_back(Signature::parse(field, Kind::dkim));
    }
  }
}

std::optional<std::vector<Verdict>> Verifier::run(dns::Answers& answers) const {
  const auto is_waiting = [&](const auto& parsed) {
    return parsed && !answers.find(key_question(*parsed));
  };
  if (std::ranges::count_if(signatures_, is_waiting) > 0) return std::nullopt;
  // RFC 6376 §8.15: the signature covers the lower From, and a reader is shown the upper.
  const bool has_two_authors = mail::count_fields(evidence_.header, "From") > 1;
  std::vector<Verdict> verdicts;
  std::set<dkim::BodyForm> lengths;
  for (const auto& signature : signatures_) {
    if (!signature) {
      verdicts.push_back({State::permerror, signature.error()});
    } else if (has_two_authors) {
      verdicts.push_back({State::fail, "the message has more than one From field", *signature});
    } else if (!allow_form(lengths, signature->body_form)) {
      verdicts.push_back(
          {State::permerror, "too many signatures have an l= of their own", *signature});
    } else {
      verdicts.push_back(check(*signature, *answers.find(key_question(*signature)), evidence_));
    }
  }
  return verdicts;
}

}  // namespace baton::dkim1
