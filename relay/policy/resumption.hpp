#pragma once

// Taking up the chain of a message that a server of ours, such as Mailman, has changed and is
// sending on. That server wrote no recipe, so one is derived by comparing with the kept original.

#include <expected>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "relay/policy/case.hpp"

namespace baton::policy {

/// A list manager submits one post many times over. Thread-safe.
class BodyDiffs {
 public:
  /// The second value is true if the diff had to be made now.
  std::pair<std::optional<dkim2::Steps>, bool> find_or_make(const std::string& key,
                                                            std::string_view older,
                                                            std::string_view newer);

 private:
  std::mutex mutex_;
  std::map<std::string, std::optional<dkim2::Steps>> known_;
};

struct Resumption {
  /// As if the submitted message had come with the original's chain, intact.
  dkim2::Result chain;
  std::string fields;
  std::string body_hash;
  bool is_changed = false;
  bool made_diff = false;

  /// The error completes the sentence "Its chain was removed, since ...".
  static std::expected<Resumption, std::string> of(const Case& facts,
                                                   const queue::Message& original,
                                                   BodyDiffs& diffs);
};

/// Draft 01 §7.9, for what our server did before the message came back to us.
std::optional<smtp::Reply> find_broken_request(const Case& facts, const queue::Message& original,
                                               bool is_changed);

/// The header that a resumed chain's last instance describes. `fields` must outlive it.
mail::Header resumed_header(mail::Header submitted, std::string_view fields,
                            bool passes_both_drafts);

}  // namespace baton::policy
