#include <algorithm>
#include <chrono>
#include <iterator>
#include <optional>
#include <ranges>
#include <set>
#include <stdexcept>
#include <string>
#include <utility>

#include <fmt/format.h>

#include "core/dkim/canonical.hpp"
#include "core/dkim2/authorship.hpp"
#include "core/dkim2/custody.hpp"
#include "core/dkim2/recipe_making.hpp"
#include "core/dkim2/rewind.hpp"
#include "core/dkim2/signing.hpp"
#include "relay/cli/input.hpp"
#include "relay/cli/output.hpp"
#include "relay/system/clock.hpp"

namespace baton::cli {
namespace {

using dkim2::DraftChoice;

dkim::Signer read_signer(const SignOptions& options) {
  if (options.selectors.size() != options.keys.size()) {
    throw std::runtime_error{"give one --selector for each --key"};
  }
  if (std::set<std::string>{options.selectors.begin(), options.selectors.end()}.size() <
      options.keys.size()) {
    throw std::runtime_error{"each --key needs a selector of its own"};
  }
  dkim::Signer signer{.domain = typed_domain("--domain", options.domain)};
  for (size_t at = 0; at < options.keys.size(); ++at) {
    auto key = crypto::PrivateKey::parse(system::read_text_file(options.keys[at]));
    if (!key) throw std::runtime_error{fmt::format("{} {}", options.keys[at], key.error())};
    signer.keys.push_back(
        {typed_domain("--selector", options.selectors[at]).str(), std::move(*key)});
  }
  return signer;
}

dkim2::Hop read_hop(const SignOptions& options, DraftChoice draft) {
  dkim2::Hop hop{.time = options.now ? Time{std::chrono::seconds{*options.now}} : now(),
                 .flags = options.flags,
                 .nonce = options.nonce};
  if (!std::ranges::all_of(hop.flags, dkim2::is_word)) {
    throw std::runtime_error{"--flag: expected one word, such as exploded or feedback"};
  }
  if (!dkim2::is_nonce(hop.nonce)) {
    throw std::runtime_error{"--nonce: expected at most 64 ASCII characters, with no space or ;"};
  }
  if (!options.next_domain.empty()) {
    if (draft != DraftChoice::only09) throw std::runtime_error{"--next-domain needs --draft 09"};
    hop.next_domain = typed_domain("--next-domain", options.next_domain);
    return hop;
  }
  if (!options.mail_from || options.rcpt_to.empty()) {
    throw std::runtime_error{"give the envelope to sign for, with --mail-from and --rcpt-to"};
  }
  hop.envelope.sender = typed_sender(*options.mail_from);
  std::ranges::transform(options.rcpt_to, std::back_inserter(hop.envelope.recipients),
                         typed_recipient);
  return hop;
}

/// The message with its new instance, if it needs one, and the chain so far.
class NewHop {
 public:
  NewHop(const mail::Message& message, const mail::Message* previous, DraftChoice draft)
      : revision_{message}, rules_{&dkim2::preferred_rules(draft)} {
    const bool continues_previous =
        previous != nullptr && dkim2::has_dkim2_fields(previous->header);
    if (continues_previous || dkim2::has_dkim2_fields(message.header)) {
      continue_chain(continues_previous ? *previous : message, draft);
    } else if (draft == DraftChoice::automatic) {
      remove_disputed_fields();
    }
    dkim2::Recipe recipe;
    if (previous != nullptr && (continues_previous || chain_.empty())) {
      recipe = dkim2::recipe_between(*previous, {revision_.header(), message.body}, *rules_);
    }
    sets_from_ = chain_.empty() || recipe.header.contains("from");
    if (!chain_.empty() && recipe.changes_nothing()) return;
    const std::string body_hash = dkim::simple_body_hash(crypto::Hash::sha256, {message.body});
    revision_.prepend_field(dkim2::add_instance(
        chain_, dkim2::hash_set(revision_.header(), body_hash, *rules_), recipe));
  }

  void sign(const dkim::Signer& signer, const dkim2::Hop& hop, DraftChoice draft) {
    revision_.prepend_field(dkim2::add_signature(chain_, signer, hop, draft));
    refuse_what_would_fail(hop.time);
    if (sets_from_ && draft != DraftChoice::only01) check_author(draft);
  }

  [[nodiscard]] std::string bytes() const {
    return mail::serialize(revision_.header(), revision_.body());
  }

 private:
  void continue_chain(const mail::Message& last_signed, DraftChoice draft) {
    const auto top = dkim2::rewind(last_signed, std::nullopt, draft);
    if (!top) {
      throw std::runtime_error{top.error() +
                               "; if it has been changed since, give the version that was last "
                               "signed with --previous"};
    }
    // The whole chain tells better than its top instance which draft it follows.
    const auto whole = dkim2::rewind(last_signed, 1, draft);
    rules_ = whole ? whole->rules : top->rules;
    auto chain = dkim2::Chain::parse(last_signed.header, *rules_);
    if (!chain && draft == DraftChoice::automatic) {
      rules_ = &dkim2::mixed_drafts;
      chain = dkim2::Chain::parse(last_signed.header, *rules_);
    }
    if (!chain) refuse(chain.error());
    chain_ = std::move(*chain);
    if (dkim2::has_dkim2_fields(revision_.header())) return;
    // The program that made the change has dropped the chain.
    for (const mail::Field& field : std::views::reverse(last_signed.header)) {
      if (dkim2::is_dkim2_field(field)) revision_.prepend_field(std::string{field.raw});
    }
  }

  void remove_disputed_fields() {
    revision_.remove_fields([](const mail::Field& field) {
      if (!dkim2::is_disputed(field.name)) return false;
      print_notice(
          fmt::format("removed {}, which only some drafts hash; --draft keeps it", field.name));
      return true;
    });
  }

  /// Reading our own output back catches every rule of syntax, limit and custody in one place.
  void refuse_what_would_fail(Time time) const {
    const auto chain = dkim2::Chain::parse(revision_.header(), *rules_);
    if (!chain) refuse(chain.error());
    for (const dkim2::Fault& fault : dkim2::check_custody(*chain, {.now = time}, *rules_)) {
      const bool is_time = fault.problem == dkim2::Problem::expired ||
                           fault.problem == dkim2::Problem::from_the_future;
      if (!is_time && fault.problem != dkim2::Problem::open_next_domain) refuse(fault);
    }
  }

  void check_author(DraftChoice draft) const {
    const dkim2::Authorship authorship{revision_.header(), chain_.signatures.back()};
    // Whether a subdomain may sign is for the parent's policy record to say.
    dns::Answers none;
    const auto fault = authorship.question() ? std::nullopt : authorship.check(none);
    if (fault && draft == DraftChoice::only09) refuse(*fault);
    if (fault)
      print_notice("From is not in the signing domain, so this passes under draft 01 only");
  }

  [[noreturn]] void refuse(const dkim2::Fault& fault) const {
    throw std::runtime_error{fmt::format("the result would not verify: {}{}{}",
                                         describe(fault, rules_->wording(fault.problem)),
                                         fault.detail.empty() ? "" : ": ", fault.detail)};
  }

  mail::Revision revision_;
  const dkim2::Rules* rules_;
  dkim2::Chain chain_;
  bool sets_from_ = false;
};

}  // namespace

int sign(const SignOptions& options) {
  const DraftChoice draft = typed_draft(options.draft);
  const dkim::Signer signer = read_signer(options);
  const dkim2::Hop hop = read_hop(options, draft);
  const MessageFile file{options.file};
  std::optional<MessageFile> previous;
  if (!options.previous.empty()) previous.emplace(options.previous);

  NewHop new_hop{file.message(), previous ? &previous->message() : nullptr, draft};
  new_hop.sign(signer, hop, draft);
  fmt::print("{}", new_hop.bytes());
  return success;
}

}  // namespace baton::cli
