// Signs a message with a new key, and verifies it for its own recipient and for another.

#include <chrono>
#include <iostream>

#include "core/dkim2/signing.hpp"
#include "core/dkim2/verifier.hpp"
#include "core/dns/zone.hpp"

using namespace baton;

int main() {
  const Time now = std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now());
  const auto address = [](const char* text) { return mail::Mailbox::parse(text).value(); };
  const mail::Mailbox ann = address("ann@example.org");
  const dkim::SigningKey key{"e1", crypto::PrivateKey::generate(crypto::KeyType::ed25519)};

  const std::string letter = "From: ann@example.org\r\nSubject: Lunch\r\n\r\nAt noon?\r\n";
  const mail::Message plain = mail::Message::parse(letter).value();
  const std::string body_hash = dkim::simple_body_hash(crypto::Hash::sha256, {plain.body});
  dkim2::Chain chain;
  const std::string instance =
      dkim2::add_instance(chain, dkim2::hash_set(plain.header, body_hash, dkim2::draft09), {});
  const std::string signature =
      dkim2::add_signature(chain, {ann.domain, {key}}, {{ann, {address("bob@example.net")}}, now},
                           dkim2::DraftChoice::automatic);
  const std::string bytes = signature + "\r\n" + instance + "\r\n" + letter;

  // The library makes no look-ups. With a real resolver, see core/dns/answers.hpp.
  dns::Zone zone;
  zone.add(dkim::key_question(key.selector, ann.domain),
           {dkim::format_key_record(key.key.public_key())});
  const mail::Message message = mail::Message::parse(bytes).value();
  for (const char* recipient : {"bob@example.net", "eve@example.net"}) {
    dkim2::Verifier verifier{message, {.delivery = {ann, {address(recipient)}, now}}};
    const dkim2::Result result = zone.complete(verifier);
    std::cout << recipient << ": " << (result.passed() ? "pass" : result.reason()) << '\n';
  }
}
