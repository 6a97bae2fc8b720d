// The verification of one message under one set of rules (draft 01 §10).
#pragma once

#include <map>
#include <set>
#include <vector>

#include "core/dkim2/authorship.hpp"
#include "core/dkim2/custody.hpp"
#include "core/dkim2/history.hpp"
#include "core/dkim2/result.hpp"
#include "core/dkim2/signature_check.hpp"

namespace baton::dkim2 {

struct Options {
  DraftChoice draft = DraftChoice::automatic;
  /// Domains whose null recipes are accepted.
  std::vector<mail::Domain> trusted_revisers;
  Delivery delivery;
  /// Go on after a fault, to find them all. A server stops early and spares itself the look-ups.
  bool thorough = false;
};

/// What the readings of one message share.
struct Evidence {
  const mail::Message& message;
  Options options;
  History history;
  SignatureCheck signatures;
};

class Reading {
 public:
  Reading(Evidence& evidence, const Rules& rules);

  /// False while DNS answers are missing.
  bool run(dns::Answers& answers);

  [[nodiscard]] Result& result() { return result_; }
  /// True if a field that draft 09 would protect went unhashed.
  [[nodiscard]] bool left_field_unprotected() const { return left_field_unprotected_; }

 private:
  enum class Stage { keys, policies, done };

  bool has_answers(dns::Answers& answers);
  void check_signatures(dns::Answers& answers);
  void check_content();
  void note_version(const Instance& instance, const Version& version, const Version* older);
  void note_author(const mail::Header& header, const Signature& maker);
  void check_authors(dns::Answers& answers);
  void finish();
  void add(Finding finding);
  [[nodiscard]] bool may_stop() const;

  Evidence& evidence_;
  const Rules& rules_;
  Stage stage_ = Stage::keys;
  Result result_;
  std::set<dns::Question> questions_;
  std::vector<Authorship> authorships_;  ///< newest first
  /// Which of them has read the lone From field that starts at an address.
  std::map<const char*, size_t> authors_read_;
  bool header_lost_ = false;
  bool left_field_unprotected_ = false;
};

}  // namespace baton::dkim2
