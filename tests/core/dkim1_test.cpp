#include <chrono>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <gmock/gmock.h>

#include "core/dkim1/signing.hpp"
#include "core/dkim1/verifier.hpp"
#include "core/text/base64.hpp"
#include "tests/support/fake_dns.hpp"
#include "tests/support/samples.hpp"

namespace baton::dkim1 {
namespace {

using namespace test;

class Dkim1 : public testing::Test {
 protected:
  /// The reason, or "pass".
  std::string verdict(const std::vector<std::pair<const char*, const char*>>& tags,
                      const std::string& key_tags = "") {
    const dkim::SigningKey signing_key{"e1", key(crypto::KeyType::ed25519)};
    dns.set_txt("e1._domainkey.origin.example",
                {dkim::format_key_record(signing_key.key.public_key()) + key_tags});
    dkim::TagWriter writer{signature_field};
    write_signer(writer.tag("v", "1"), domain("origin.example"), signing_key,
                 today - std::chrono::hours{1});
    for (const auto& [name, value] : tags) writer.tag(name, value);
    const mail::Message original = parsed(letter);
    const std::string hash = dkim::simple_body_hash(crypto::Hash::sha256, {original.body});
    const std::string bytes =
        sign_content(writer, signing_key, {original.header, hash, today}) + "\r\n" + letter;
    const mail::Message message = parsed(bytes);
    dkim::Body body{{message.body}};
    const Verifier verifier{{message.header, &body, today}};
    const Verdict result = dns.complete(verifier).at(0);
    return result.vouches() ? "pass" : result.reason;
  }

  FakeDns dns;
};

TEST_F(Dkim1, CopiedFieldsAndUnknownTagsPlayNoPart) {
  EXPECT_EQ(verdict({{"z", "From:other=20one|To:x"}, {"new", "1"}}), "pass");
}

TEST_F(Dkim1, ASignatureExpires) {
  EXPECT_EQ(verdict({{"x", "1800000000"}}), "pass");
  EXPECT_EQ(verdict({{"x", "1799999999"}}), "the signature has expired");
  EXPECT_EQ(verdict({{"x", "1"}}), "x= is malformed, or not after t=");
}

TEST_F(Dkim1, TheIdentityLiesUnderTheDomain) {
  EXPECT_EQ(verdict({{"i", "a=40b=40sub.origin.example"}}), "pass");
  EXPECT_EQ(verdict({{"i", "@notorigin.example"}}), "i= is not under d=");
  EXPECT_EQ(verdict({{"i", "@sub.origin.example"}}, "; t=y:s"), "the key is not for subdomains");
}

TEST_F(Dkim1, ALengthBeyondTheBodyFails) {
  EXPECT_EQ(verdict({{"l", "22"}}), "pass");
  EXPECT_EQ(verdict({{"l", "23"}}), "the body has changed");
}

TEST_F(Dkim1, AKeyMayLimitItsUse) {
  EXPECT_EQ(verdict({{"q", "http:dns/txt"}}, "; s=other:email; h=sha1:sha256"), "pass");
  EXPECT_EQ(verdict({}, "; s=other"), "the key is not for email");
  EXPECT_EQ(verdict({}, "; h=sha1"), "the key is not for sha256");
  EXPECT_EQ(verdict({{"q", "http"}}), "q= names no known method");
}

TEST_F(Dkim1, TheBodyIsHashedForOnlyTwoLengths) {
  dns.set_txt("e1._domainkey.origin.example",
              {dkim::format_key_record(key(crypto::KeyType::ed25519).public_key())});
  std::string bytes;
  for (const char* length : {"l=1", "l=2", "l=3", "l=1", "x=1900000000"}) {
    bytes +=
        "DKIM-Signature: v=1; a=ed25519-sha256; d=origin.example; s=e1; h=from; bh=AAAA; b=AAAA; ";
    bytes.append(length).append("\r\n");
  }
  const mail::Message message = parsed(bytes += letter);
  dkim::Body body{{message.body}};
  const Verifier verifier{{message.header, &body, today}};
  std::vector<State> states;
  for (const Verdict& result : dns.complete(verifier)) states.push_back(result.state);
  using enum State;
  EXPECT_THAT(states, testing::ElementsAre(fail, fail, permerror, fail, fail));
  EXPECT_EQ(body.known_hash({.length = 3}), "");
}

TEST(Dkim1Signature, NamesNoMoreFieldsThanAHeaderMayHave) {
  const auto is_read = [](size_t names) {
    const std::string raw = "DKIM-Signature: v=1; a=rsa-sha256; d=a; s=s; bh=AAAA; b=AAAA; h=from" +
                            repeated(":x", names - 1);
    return Signature::parse(mail::Field::from_raw(raw), Kind::dkim).has_value();
  };
  EXPECT_TRUE(is_read(mail::max_header_fields));
  EXPECT_FALSE(is_read(mail::max_header_fields + 1));
}

TEST(Dkim1Key, MayHaveAnUnusualExponentButNoLongOne) {
  const auto der = [](char tag, const std::string& content) {
    const auto size = static_cast<char>(content.size());
    if (content.size() < 128) return std::string{tag, size} + content;
    return std::string{tag, '\x82', static_cast<char>(content.size() >> 8), size} + content;
  };
  const auto reason = [&](size_t exponent_size) {
    const std::string key =
        der(0x30, der(2, repeated("\x7f", 384)) + der(2, repeated("\3", exponent_size)));
    const mail::Field field = mail::Field::from_raw(
        "DKIM-Signature: v=1; a=rsa-sha256; d=a; s=s; bh=AAAA; b=AAAA; h=from");
    return check(Signature::parse(field, Kind::dkim).value(),
                 {dns::Answer::Status::ok, {{"p=" + text::to_base64(key)}}}, {{}, nullptr, today})
        .reason;
  };
  for (const size_t size : {1U, 4U, 8U}) EXPECT_EQ(reason(size), "the signature does not match");
  for (const size_t size : {16U, 383U}) EXPECT_EQ(reason(size), "the key's exponent is too long");
}

TEST(RelaxedBody, FollowsRfc6376) {
  const auto hash = [](std::string_view body) {
    return dkim::Body{{body}}.hash({.canon = dkim::Canon::relaxed}).value;
  };
  EXPECT_EQ(hash(" C \r\nD \t E\r\n\r\n \r\n"),
            crypto::digest(crypto::Hash::sha256, " C\r\nD E\r\n"));
  EXPECT_EQ(hash("\r\n"), crypto::digest(crypto::Hash::sha256, ""));
}

}  // namespace
}  // namespace baton::dkim1
