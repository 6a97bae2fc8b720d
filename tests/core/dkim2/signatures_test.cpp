// Algorithms, keys and signatures: draft 01 §3, §8.5, §10.5 and §10.6.

#include <numeric>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "core/dkim2/signing.hpp"
#include "core/text/base64.hpp"
#include "tests/core/dkim2/fixture.hpp"

namespace baton::dkim2 {
namespace {

using crypto::KeyType;
using Signatures = Chains;
using text::to_base64;

const std::string ed25519_set = "e1:ed25519-sha256:{e}";
const std::string wrong_rsa_set = "r1:rsa-sha256:AAAA";
const std::string e1 = "e1._domainkey.origin.example";
const std::string r1 = "r1._domainkey.origin.example";

std::string record_of(KeyType type) {
  return dkim::format_key_record(key(type).public_key());
}

/// A PKCS#1 RSAPublicKey whose modulus is `size` octets, from 64 to 120 or 128 to 240.
std::string rsa_record(size_t size, std::string_view exponent) {
  const auto element = [](char tag, const std::string& content) {
    return tag + std::string(content.size() > 127 ? "\x81" : "") +
           static_cast<char>(content.size()) + content;
  };
  return "p=" + to_base64(element('\x30', element('\2', '\0' + std::string(size, '\xff')) +
                                              element('\2', std::string{exponent})));
}

TEST_F(Signatures, RsaAndEd25519PassAloneAndTogether) {
  for (const char* sets :
       {"r1:rsa-sha256:{r}", "e1:ed25519-sha256:{e}", "r1:rsa-sha256:{r},e1:ed25519-sha256:{e}"}) {
    EXPECT_EQ(states(signed_with(ed25519_set, sets)), "pass pass") << sets;
  }
}

// Ed25519 is deterministic, so one known signature pins the hashes, the input and the digest step.
TEST_F(Signatures, OurOwnMatchesAKnownAnswer) {
  std::string seed(32, '\0');
  std::iota(seed.begin(), seed.end(), '\0');
  const dkim::Signer signer{domain("example.com"),
                            {{"e1", crypto::PrivateKey::parse(to_base64(seed)).value()}}};
  const std::string bytes =
      "Authentication-Results: mx.example.com; none\r\nFrom: a@example.com\r\nSubject:  Hi   "
      "there\r\nAuto-Submitted: no\r\n";
  Chain chain;
  add_instance(
      chain,
      hash_set(parsed(bytes).header, crypto::digest(crypto::Hash::sha256, "Hello\r\n"), draft09),
      {});
  add_signature(chain, signer, {{mailbox("a@example.com"), {mailbox("b@example.net")}}, today},
                DraftChoice::automatic);
  EXPECT_EQ(
      chain.signatures[0].canonical,
      "dkim2-signature:i=1;m=1;t=1800000000;d=example.com;mf=PGFAZXhhbXBsZS5jb20+;"
      "rt=PGJAZXhhbXBsZS5uZXQ+;s=e1:ed25519-sha256:vcMfvjx5fjLcKyUBqdV0bHmBg4I0SY6L8wEXZQDBEoR8"
      "dE6hPzgtBJgGR0IBV01teB1yNaZ8P8/wULRah9yQCA==;\r\n");
}

TEST_F(Signatures, RsaKeysFrom1024BitsVerifyAndShorterOnesDoNot) {
  for (const int bits : {512, 1024, 1536}) {
    const auto rsa = crypto::PrivateKey::generate(KeyType::rsa, bits);
    dns.set_txt(r1, {dkim::format_key_record(rsa.public_key())});
    EXPECT_EQ(states(with_signature(with_instance(letter),
                                    replaced(first_hop, ed25519_set, "r1:rsa-sha256:{r}"), &rsa)),
              bits < 1024 ? "permerror permerror" : "pass pass");
    EXPECT_EQ(crypto::PrivateKey::parse(rsa.pem()).has_value(), bits >= 1024);
  }
}

TEST_F(Signatures, TheRsaExponentIs65537) {
  using namespace std::string_view_literals;
  dns.set_txt(r1, {rsa_record(128, "\1\0\1"sv)});
  EXPECT_EQ(states(signed_with(ed25519_set, wrong_rsa_set)), "fail fail");
  dns.set_txt(r1, {rsa_record(128, "\3")});
  EXPECT_EQ(states(signed_with(ed25519_set, wrong_rsa_set)), "permerror permerror");
}

TEST_F(Signatures, AnRsaKeyMayLackItsWrapper) {
  constexpr size_t wrapper = 24;
  dns.set_txt(r1, {"p=" + to_base64(key(KeyType::rsa).public_key().encoded().substr(wrapper))});
  EXPECT_EQ(states(signed_with(ed25519_set, "r1:rsa-sha256:{r}")), "pass pass");
  EXPECT_EQ(key(KeyType::ed25519).public_key().encoded().size(), 32U);
}

TEST_F(Signatures, AllMustPassAndTheReportSaysWhichDid) {
  const std::string message = signed_with(ed25519_set, ed25519_set + ',' + wrong_rsa_set);
  EXPECT_EQ(under01(message),
            "FAIL: DKIM2-Signature i=1 public key r1 incorrect signature (ed25519-sha256 signature "
            "passed, rsa-sha256 signature failed)");
  EXPECT_EQ(under09(signed_with(ed25519_set, wrong_rsa_set)),
            "FAIL: DKIM2-Signature i=1 selector r1 incorrect signature");
}

TEST_F(Signatures, AValidOneDoesNotVouchForAForgedOneBelow) {
  EXPECT_EQ(under01(with_signature(signed_with(ed25519_set, wrong_rsa_set), second_hop)),
            "FAIL: DKIM2-Signature i=1 public key r1 incorrect signature");
}

TEST_F(Signatures, Draft01IgnoresUnknownAlgorithmsButNeedsOneThatItKnows) {
  EXPECT_EQ(states(signed_with("s=", "s=x:future:AAAA,")), "pass permerror");
  EXPECT_EQ(states(with_signature(with_instance(letter, "m=1; h=future:AAAA:AAAA,{h};"))),
            "pass permerror");
  EXPECT_EQ(states(signed_with("ed25519-sha256", "future")), "permerror permerror");
  EXPECT_EQ(under09(with_signature(with_instance(letter, "m=1; h=future:AAAA:AAAA;"))),
            "PERMERROR: Message-Instance m=1 algorithm future unknown");
  EXPECT_THAT(dns.asked, testing::Each(e1));
}

TEST_F(Signatures, Draft09NeedsOneWholeGroup) {
  EXPECT_EQ(states(signed_with("s=", "s=" + wrong_rsa_set + '|')), "permerror pass");
  EXPECT_EQ(under09(signed_with(ed25519_set, wrong_rsa_set + "|x:future:AAAA")),
            "FAIL: DKIM2-Signature i=1 no group of signatures passed");
  dns.fail(e1);
  EXPECT_EQ(verify(signed_with("s=", "s=" + wrong_rsa_set + '|'), DraftChoice::only09).state(),
            State::temperror);
}

TEST_F(Signatures, WhenNoGroupPassesTheDetailNamesTheSelectors) {
  const Result result =
      verify(signed_with(ed25519_set, wrong_rsa_set + "|x:future:AAAA"), DraftChoice::only09);
  EXPECT_EQ(result.faults.at(0).detail,
            "FAIL: DKIM2-Signature i=1 selector r1 incorrect signature | "
            "PERMERROR: DKIM2-Signature i=1 selector x algorithm unknown");
}

TEST_F(Signatures, EachNeedsASelectorOfItsOwn) {
  EXPECT_EQ(under01(signed_with("{e}", "{e},e1:rsa-sha256:{r}")),
            "PERMERROR: DKIM2-Signature i=1 public key e1 algorithm mismatch");
  EXPECT_EQ(under09(signed_with("{e}", "{e},E1:ed25519-sha256:{e}")),
            "PERMERROR: DKIM2-Signature i=1 has a duplicate selector");
}

TEST_F(Signatures, ASelectorMayHaveSeveralLabels) {
  dns.set_txt("foo.bar._domainkey.origin.example", {record_of(KeyType::ed25519)});
  EXPECT_EQ(states(signed_with("e1:", "foo.bar:")), "pass pass");
}

TEST_F(Signatures, EachKeyErrorHasItsString) {
  const std::string good = record_of(KeyType::ed25519);
  for (const auto& [records, text] : std::vector<std::pair<std::vector<std::string>, std::string>>{
           {{}, "does not exist"},
           {{good, good + "; n=2"}, "has multiple records"},
           {{"v=DKIM1; k=ed25519"}, "has a syntax error"},
           {{good + "; k=ed25519"}, "has a syntax error"},
           {{"n=1; " + good}, "has a syntax error"},
           {{"k=ed25519; p=!"}, "has a syntax error"},
           {{record_of(KeyType::rsa)}, "algorithm mismatch"},
           {{"k=ed25519; p="}, "has been revoked"}}) {
    dns.set_txt(e1, records);
    EXPECT_EQ(under01(originated()), "PERMERROR: DKIM2-Signature i=1 public key e1 " + text);
    EXPECT_EQ(under09(originated()), under01(originated()));
  }
  dns.set_txt(e1, {"k=ed25519; p=AAAA"});
  EXPECT_EQ(under09(originated()), "PERMERROR: DKIM2-Signature i=1 public key e1 is malformed");
  dns.fail(e1);
  EXPECT_EQ(under01(originated()),
            "TEMPERROR: DKIM2-Signature i=1 public key e1 could not be fetched");
}

TEST_F(Signatures, AKeysHashListIsIgnored) {
  dns.set_txt(e1, {record_of(KeyType::ed25519) + "; h=sha1"});
  EXPECT_EQ(states(originated()), "pass pass");
}

TEST_F(Signatures, Draft09DropsForeignRecords) {
  dns.set_txt(e1, {"v=spf1 -all", record_of(KeyType::ed25519)});
  EXPECT_EQ(states(originated()), "permerror pass");
}

TEST_F(Signatures, AKnownFailureIsNeverTemporary) {
  dns.fail(e1);
  EXPECT_EQ(states(originated() + "P.S.\r\n"), "fail fail");
  EXPECT_EQ(states(signed_with("{e}", "{e}," + wrong_rsa_set)), "fail fail");
}

TEST_F(Signatures, MlDsaSignsAndVerifiesWhereOpensslHasIt) {
  if (!crypto::is_available(KeyType::mldsa44)) {
    EXPECT_EQ(under09(signed_with(ed25519_set, "m1:mldsa44:AAAA")),
              "PERMERROR: DKIM2-Signature i=1 selector m1 algorithm unknown");
    GTEST_SKIP() << "ML-DSA needs OpenSSL 3.5";
  }
  dns.set_txt("m1._domainkey.origin.example", {record_of(KeyType::mldsa44)});
  const std::string message = signed_with(ed25519_set, "m1:mldsa44:{m}");
  EXPECT_EQ(states(message), "permerror pass");
  EXPECT_EQ(states(replaced(message, "t=1800000000", "t=1800000001")), "permerror fail");
  EXPECT_EQ(under_auto(signed_with("{e}", "{e},m1:mldsa44:AAAA")).substr(0, 4), "FAIL");
}

}  // namespace
}  // namespace baton::dkim2
