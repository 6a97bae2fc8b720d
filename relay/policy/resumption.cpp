#include "relay/policy/resumption.hpp"

#include <algorithm>
#include <expected>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "core/dkim2/recipe_making.hpp"
#include "core/dkim2/signing.hpp"
#include "core/mail/address_list.hpp"
#include "core/text/ascii.hpp"
#include "relay/policy/lending.hpp"
#include "relay/policy/records.hpp"
#include "relay/policy/senders.hpp"

namespace baton::policy {
namespace {

dkim2::Result result_of(const queue::Message& original) {
  const queue::Arrival& arrival = original.arrival;
  dkim2::Result result{.rules = dkim2::find_rules(arrival.chain_rules),
                       .chain = chain_of(original)};
  if (arrival.passes_both_drafts) result.drafts.push_back(&dkim2::draft01);
  if (result.rules != &dkim2::mixed_drafts) result.drafts.push_back(result.rules);
  return result;
}

/// Draft 09 §11: whoever changes From has to be able to sign for the new one.
bool can_vouch_for_author(const Case& facts, const dkim2::Chain& chain) {
  const auto author = mail::find_author(facts.header());
  const auto custodian =
      custodian_among(facts.settings, recipients_owned(facts, chain), facts.header());
  return author && custodian &&
         author->mailbox.domain.is_under(facts.settings.signer_for(custodian->domain)->domain);
}

}  // namespace

std::pair<std::optional<dkim2::Steps>, bool> BodyDiffs::find_or_make(const std::string& key,
                                                                     std::string_view older,
                                                                     std::string_view newer) {
  constexpr size_t max_known = 32;
  {
    const std::scoped_lock lock{mutex_};
    if (const auto found = known_.find(key); found != known_.end()) return {found->second, false};
  }
  auto steps = dkim2::body_steps(older, {newer});
  if (dkim2::is_acceptable({.body = steps}, dkim2::mixed_drafts)) {
    const std::scoped_lock lock{mutex_};
    // Keys start with a queue id, so the first is the oldest.
    if (known_.size() == max_known) known_.erase(known_.begin());
    known_[key] = steps;
  }
  return {std::move(steps), true};
}

std::expected<Resumption, std::string> Resumption::of(const Case& facts,
                                                      const queue::Message& original,
                                                      BodyDiffs& diffs) {
  const mail::Message older = mail::Message::parse_leniently(original.content.bytes());
  Resumption result{
      .chain = result_of(original),
      .body_hash = dkim::simple_body_hash(crypto::Hash::sha256, {facts.transaction.message.body})};
  const dkim2::Rules& rules = *result.chain.rules;
  const mail::Header newer =
      resumed_header(facts.header(), "", original.arrival.passes_both_drafts);
  dkim2::Recipe recipe{dkim2::header_steps(older.header, newer, rules)};
  std::tie(recipe.body, result.made_diff) = diffs.find_or_make(
      original.id + result.body_hash, older.body, facts.transaction.message.body);
  if (!dkim2::is_acceptable(recipe, rules))
    return std::unexpected{"no recipe within the limits can record what was changed"};
  if (recipe.header.contains("from") && &rules != &dkim2::draft01 &&
      !can_vouch_for_author(facts, result.chain.chain)) {
    return std::unexpected{
        "From was changed to an address that the domain it came for cannot sign for"};
  }
  result.is_changed = !recipe.changes_nothing();
  if (result.is_changed) {
    dkim2::Chain chain = result.chain.chain;
    result.fields =
        dkim2::add_instance(chain, dkim2::hash_set(newer, result.body_hash, rules), recipe)
            .append(text::crlf);
  }
  for (const mail::Field& field : older.header) {
    if (dkim2::is_dkim2_field(field)) result.fields.append(field.raw).append(text::crlf);
  }
  return result;
}

std::optional<smtp::Reply> find_broken_request(const Case& facts, const queue::Message& original,
                                               bool is_changed) {
  if (facts.settings.dkim2.draft == dkim2::DraftChoice::only09) return std::nullopt;
  const dkim2::Chain chain = chain_of(original);
  if (std::ranges::none_of(facts.routes, &Route::leaves)) return std::nullopt;
  if (is_changed && chain.has_flag(dkim2::flag::do_not_modify)) {
    return {{550, "5.7.1", "The message was signed donotmodify, and has been changed"}};
  }
  const mail::Header older = mail::Message::parse_leniently(original.content.bytes()).header;
  const bool is_exploded = facts.routes.size() > 1 || mail::value_of(older, "List-Id") !=
                                                          mail::value_of(facts.header(), "List-Id");
  if (!is_exploded || !chain.has_flag(dkim2::flag::do_not_explode)) return std::nullopt;
  return {
      {550, "5.7.1", "The message was signed donotexplode, and is going to several recipients"}};
}

mail::Header resumed_header(mail::Header submitted, std::string_view fields,
                            bool passes_both_drafts) {
  // Our own Authentication-Results, and a mailbox server's Delivered-To, would cost one draft.
  if (passes_both_drafts)
    std::erase_if(submitted,
                  [](const mail::Field& field) { return dkim2::is_disputed(field.name); });
  const auto first = std::ranges::find_if(submitted, dkim2::is_dkim2_field);
  const auto place = first == submitted.end() ? 0 : first - submitted.begin();
  std::erase_if(submitted, dkim2::is_dkim2_field);
  const mail::Header chain = mail::Message::parse_leniently(fields).header;
  submitted.insert(submitted.begin() + place, chain.begin(), chain.end());
  return submitted;
}

}  // namespace baton::policy
