#pragma once

// Builds chains from the text of their fields, with a signer that shares no code with ours, so that
// a test can break exactly one rule and still carry a correct signature.

#include <string>
#include <string_view>

#include <gmock/gmock.h>

#include "core/dkim2/verifier.hpp"
#include "tests/support/fake_dns.hpp"
#include "tests/support/samples.hpp"

namespace baton::dkim2 {

using namespace test;

/// In tags, `[text]` stands for that text in base64, {h} for the message's sha256 set, {H} for its
/// sha512 set, and {e}, {r} and {m} for an Ed25519, RSA or ML-DSA signature. AAAA is a wrong one.
inline const std::string first_instance = "m=1; h={h};";
inline const std::string first_hop =
    "i=1; m=1; t=1800000000; d=origin.example; mf=[<ann@origin.example>]; rt=[<bob@fwd.example>]; "
    "s=e1:ed25519-sha256:{e};";
inline const std::string second_hop =
    "i=2; m=1; t=1800000000; d=fwd.example; mf=[<srs@fwd.example>]; rt=[<rob@dest.example>]; "
    "s=e1:ed25519-sha256:{e};";

std::string with_instance(const std::string& message, const std::string& tags = first_instance,
                          const Rules& rules = draft09);
/// `rsa` is the key for {r}, if not the usual one.
std::string with_signature(const std::string& message, const std::string& tags = first_hop,
                           const crypto::PrivateKey* rsa = nullptr);
/// A message from its originator.
std::string originated(const std::string& message = letter, const Rules& rules = draft09);
/// The usual letter, with one change to the tags of its signature.
std::string signed_with(std::string_view usual, std::string_view instead);
/// A changed message, sent on by fwd.example with that recipe.
std::string revised(const std::string& message, std::string_view recipe,
                    const Rules& rules = draft09);

class Chains : public testing::Test {
 protected:
  /// Publishes e1 and r1 for the domains that the tests use.
  Chains();

  Result verify(const std::string& message, DraftChoice draft);
  /// "pass", or the draft's string.
  std::string verdict(const std::string& message, DraftChoice draft);
  std::string under01(const std::string& message) { return verdict(message, DraftChoice::only01); }
  std::string under09(const std::string& message) { return verdict(message, DraftChoice::only09); }
  std::string under_auto(const std::string& message) {
    return verdict(message, DraftChoice::automatic);
  }
  /// "pass permerror": the states under drafts 01 and 09.
  std::string states(const std::string& message);

  FakeDns dns;
  Options options{.delivery = {.now = today}};
};

}  // namespace baton::dkim2
