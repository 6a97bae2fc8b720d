#include <string>
#include <string_view>
#include <vector>

#include <fmt/format.h>

#include "core/text/utf8.hpp"
#include "relay/bounce/webhook.hpp"
#include "relay/cli/input.hpp"
#include "relay/cli/output.hpp"
#include "relay/net/blocking.hpp"
#include "relay/verdicts/returned_mail.hpp"

namespace baton::cli {
namespace {

std::string_view describe(const dkim2::Proof& proof) {
  if (proof.state == dkim::State::none) return "not checked";
  if (proof.state != dkim::State::pass) return "unverified";
  return proof.covers_body ? "verified" : "verified, header only";
}

void print_report(const dsn::Bounce& bounce, const dkim2::Proof& proof) {
  fmt::print("kind: {}\n", name(bounce.kind));
  for (const dsn::Outcome& outcome : bounce.outcomes) {
    fmt::print("  <{}> {} {} ({})\n", text::printable(outcome.address), name(outcome.action),
               outcome.status, name(outcome.kind));
  }
  fmt::print("returned message: {}\n", bounce.returned ? describe(proof) : "none");
  if (proof.state > dkim::State::pass) fmt::print("  {}\n", text::printable(proof.reason));
}

}  // namespace

int read_bounce(const Common& common, const InspectOptions& options,
                const std::vector<std::string>& domains) {
  const MessageFile file{options.file};
  const dsn::Bounce bounce = dsn::Bounce::read(file.message());
  settings::Settings settings = inspection_settings(common, options);
  for (const std::string& name : domains)
    settings.domains.try_emplace(typed_domain("--domain", name));

  dkim2::Proof proof;
  if (bounce.returned && !settings.domains.empty()) {
    const inspect::Inspection inspection = inspect_file(settings, options, file);
    verdicts::ReturnedMail check{settings, *bounce.returned, inspection.dkim2,
                                 inspection.delivery.rcpt_to, inspection.delivery.now};
    proof = inspection.dkim2.faults.empty()
                ? net::complete_blocking(check, settings.dns)
                : dkim2::Proof{inspection.dkim2.state(),
                               "the DSN itself: " + inspection.dkim2.reason()};
  }
  const bool is_refused = proof.state > dkim::State::pass;
  if (common.json) {
    print_json(json::object{{"kind", name(bounce.kind)},
                            {"recipients", bounce::to_json(bounce.outcomes)},
                            {"returned", bounce.returned ? describe(proof) : "none"},
                            {"reason", is_refused ? text::printable(proof.reason) : ""}});
  } else {
    print_report(bounce, proof);
  }
  return bounce.outcomes.empty() || is_refused ? negative : success;
}

}  // namespace baton::cli
