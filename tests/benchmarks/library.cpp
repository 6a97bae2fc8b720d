// Parsing, hashing, recipes and signing. A case with two sizes shows whether its cost is linear.

#include <chrono>
#include <string>
#include <string_view>

#include <benchmark/benchmark.h>
#include <fmt/format.h>

#include "core/dkim/canonical.hpp"
#include "core/dkim2/header_hash.hpp"
#include "core/dkim2/recipe_making.hpp"
#include "core/dkim2/signing.hpp"
#include "core/dkim2/verifier.hpp"
#include "core/dns/zone.hpp"
#include "core/dsn/bounce.hpp"
#include "core/smtp/server.hpp"

namespace baton {
namespace {

using benchmark::State;
using crypto::KeyType;

constexpr Time today{std::chrono::seconds{1'800'000'000}};
constexpr std::string_view head = "From: ann@a.example\r\nSubject: Lunch\r\n";

/// The pattern once for each of the state's size, with its number in the place of `{}`.
std::string numbered(const State& state, std::string_view pattern) {
  std::string text;
  for (long number = 0; number < state.range(); ++number) {
    text += fmt::format(fmt::runtime(pattern), number);
  }
  return text;
}

std::string with_lines(const State& state) {
  return fmt::format("{}\r\n{}", head, numbered(state, "Line {:060}.\r\n"));
}

void repeat(State& state, auto work) {
  while (state.KeepRunning()) benchmark::DoNotOptimize(work());
}

size_t converse(std::string_view input) {
  smtp::ServerProtocol server{{"mx.example"}};
  for (;;) {
    const smtp::server::Event event = server.next(input);
    if (std::holds_alternative<smtp::server::NeedInput>(event)) return server.take_output().size();
    if (!std::holds_alternative<smtp::server::Content>(event)) server.answer({250, "", "Ok"});
  }
}

constexpr std::string_view envelope = "EHLO c\r\nMAIL FROM:<a@a.example>\r\n";

void receive(State& state, std::string_view message) {
  const std::string input = fmt::format("{}RCPT TO:<b@b>\r\nDATA\r\n{}.\r\n", envelope, message);
  repeat(state, [&] { return converse(input); });
}

void receive_lines(State& state) {
  receive(state, with_lines(state));
}

void receive_line_length(State& state) {
  receive(state, fmt::format("{}\r\n{}\r\n", head, numbered(state, "x")));
}

void receive_recipients(State& state) {
  const std::string input = std::string{envelope} + numbered(state, "RCPT TO:<b{}@b.example>\r\n");
  repeat(state, [&] { return converse(input); });
}

void parse_and_hash_fields(State& state) {
  const std::string bytes = numbered(state, "Field-{}: a value\r\n") + "\r\n";
  repeat(state, [&] {
    return dkim2::header_hash(crypto::Hash::sha256, mail::Message::parse(bytes).value().header,
                              dkim2::draft09.is_hashed);
  });
}

void read_mime_parts(State& state) {
  const std::string bytes = "Content-Type: multipart/report; boundary=b\r\n\r\n" +
                            numbered(state, "--b\r\nContent-Type: image/png\r\n\r\n{}\r\n");
  const mail::Message message = mail::Message::parse(bytes).value();
  repeat(state, [&] { return dsn::Bounce::read(message).kind; });
}

void hash_body_lines(State& state) {
  const std::string bytes = with_lines(state);
  repeat(state, [&] { return dkim::simple_body_hash(crypto::Hash::sha256, {bytes}); });
}

void recipe_from_edits(State& state) {
  const std::string bytes = with_lines(state);
  const mail::Message message = mail::Message::parse(bytes).value();
  repeat(state, [&] {
    mail::Revision revision{message};
    mail::apply({.subject_prefix = "[list]", .footer = "Grüße"}, revision);
    return dkim2::recipe_for(revision, dkim2::draft09).to_json();
  });
}

void recipe_by_diff(State& state) {
  const std::string older = numbered(state, "Line {0}\r\nOld {0}\r\n");
  const std::string newer = numbered(state, "Line {0}\r\nNew {0}\r\n");
  repeat(state, [&] { return dkim2::body_steps(older, {newer}); });
}

void undo_recipe_steps(State& state) {
  const std::string bytes = with_lines(state);
  const mail::Message message = mail::Message::parse(bytes).value();
  dkim2::Steps steps;
  for (size_t line = 1; line < mail::count_lines(message.body); line += 2) {
    steps.insert(steps.end(), {dkim2::Copy{line, line}, dkim2::Literals{"Old"}});
  }
  const std::string json = dkim2::Recipe{.body = steps}.to_json();
  repeat(state, [&] {
    dkim2::History history{message};
    const dkim2::Instance instance{.recipe = dkim2::Recipe::parse(json, dkim2::draft09).value()};
    return history.undo(instance, history.received()).value().body->hash({}).canonical_size;
  });
}

struct Signing {
  explicit Signing(KeyType type)
      : signer{address.domain, {{"s", crypto::PrivateKey::generate(type)}}} {}

  std::string sign(long hops) const {
    std::string bytes = fmt::format("{}\r\nAt noon?\r\n", head);
    const mail::Message message = mail::Message::parse(bytes).value();
    const std::string body_hash = dkim::simple_body_hash(crypto::Hash::sha256, {message.body});
    dkim2::Chain chain;
    std::string fields =
        dkim2::add_instance(chain, dkim2::hash_set(message.header, body_hash, dkim2::draft09), {});
    while (hops-- > 0) {
      fields += "\r\n" + dkim2::add_signature(chain, signer, {{address, {address}}, today}, {});
    }
    return fields + "\r\n" + bytes;
  }

  mail::Mailbox address = mail::Mailbox::parse("ann@a.example").value();
  dkim::Signer signer;
};

void sign_rsa(State& state) {
  const Signing signing{KeyType::rsa};
  repeat(state, [&] { return signing.sign(1); });
}

void sign_ed25519(State& state) {
  const Signing signing{KeyType::ed25519};
  repeat(state, [&] { return signing.sign(1); });
}

void verify_hops(State& state) {
  const Signing signing{KeyType::ed25519};
  const std::string bytes = signing.sign(state.range());
  const mail::Message message = mail::Message::parse(bytes).value();
  dns::Zone zone;
  zone.add(dkim::key_question("s", signing.signer.domain),
           {dkim::format_key_record(signing.signer.keys[0].key.public_key())});
  repeat(state, [&] {
    dkim2::Verifier verifier{message, {.delivery = {.now = today}}};
    if (!zone.complete(verifier).passed()) state.SkipWithError("the chain does not pass");
    return 0;
  });
}

BENCHMARK(receive_lines)->Arg(150)->Arg(1500);
BENCHMARK(receive_line_length)->Arg(1000)->Arg(10'000);
BENCHMARK(receive_recipients)->Arg(100)->Arg(1000);
BENCHMARK(parse_and_hash_fields)->Arg(100)->Arg(1000);
BENCHMARK(read_mime_parts)->Arg(5)->Arg(50);
BENCHMARK(hash_body_lines)->Arg(150)->Arg(1500);
BENCHMARK(recipe_from_edits)->Arg(1500)->Arg(15'000);
BENCHMARK(recipe_by_diff)->Arg(150)->Arg(1500);
BENCHMARK(undo_recipe_steps)->Arg(150)->Arg(1500);
BENCHMARK(verify_hops)->Arg(5)->Arg(50);
BENCHMARK(sign_rsa);
BENCHMARK(sign_ed25519);

}  // namespace
}  // namespace baton
