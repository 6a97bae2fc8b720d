#include "core/dsn/plain_bounce.hpp"

#include <algorithm>
#include <array>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include "core/mail/address.hpp"
#include "core/mail/address_list.hpp"
#include "core/mail/encoded_word.hpp"
#include "core/text/ascii.hpp"

namespace baton::dsn {
namespace {

constexpr size_t max_words = 8000;
constexpr size_t max_addresses = 20;

constexpr auto bounce_subjects =
    std::to_array<std::string_view>({"undeliver", "returned mail", "delivery fail",
                                     "failure notice", "delivery status notification"});

std::string folded(const mail::Header& header, std::string_view name) {
  return text::lower(mail::decode_words(mail::value_of(header, name).substr(0, 1000)));
}

/// In lower case and without punctuation, of which servers use every kind.
std::string letters_of(std::string_view name) {
  std::string letters = text::lower(name);
  std::erase_if(letters, [](char c) { return !text::is_alnum(c) && !text::is_eight_bit(c); });
  return letters;
}

/// A responder puts words of its own before the subject, and has no status code to give.
bool has_form_of_bounce(const mail::Header& header, std::string_view text) {
  const std::string subject = folded(header, "Subject");
  return std::ranges::any_of(bounce_subjects,
                             [&](auto start) { return subject.starts_with(start); }) ||
         !find_status_code(text.substr(0, max_words)).empty();
}

bool is_delay(const mail::Header& header, std::string_view words) {
  const std::string subject = folded(header, "Subject");
  return subject.starts_with("warning") || subject.starts_with("delayed") ||
         text::mentions(subject, {"(delay)", ": delayed", "delivery delayed"}) ||
         text::mentions(text::lower(words), {"this is a warning", "has been delayed",
                                             "will be retried", "has not yet been delivered"});
}

/// Each address that starts a line, with the text up to the next such line.
std::vector<Outcome> listed_addresses(std::string_view words) {
  std::vector<Outcome> listed;
  while (!words.empty() && listed.size() < max_addresses) {
    const std::string_view line = text::trim(mail::take_line(words));
    std::string first{line.substr(0, line.find(' '))};
    std::erase_if(first, [](char c) { return std::string_view{"<>\":,"}.contains(c); });
    if (mail::Mailbox::parse(first) && std::ranges::count(listed, first, &Outcome::address) == 0) {
      listed.push_back({.address = std::move(first)});
    }
    if (!listed.empty()) listed.back().diagnostic.append(line).append(" ");
  }
  return listed;
}

}  // namespace

bool looks_like_bounce(const mail::Header& header, std::string_view text) {
  if (mail::find_field(header, "X-Failed-Recipients") != nullptr) return true;
  const std::string from = folded(header, "From");
  const std::string subject = folded(header, "Subject");
  if (from.contains("mailer-daemon")) return true;
  if (subject.starts_with("re:")) return false;
  if (std::ranges::any_of(bounce_subjects, [&](auto phrase) { return subject.contains(phrase); }))
    return true;
  return from.contains("postmaster@") && !find_status_code(text.substr(0, max_words)).empty();
}

bool is_from_mail_system(const mail::Header& header, std::string_view text, bool returns_message) {
  if (mail::find_field(header, "X-Failed-Recipients") != nullptr) return true;
  const auto author = mail::find_author(header);
  // Servers also write `MAILER-DAEMON <>`, or a name with no domain.
  const std::string from = folded(header, "From");
  if (!author) return text::mentions(from, {"mailer-daemon", "postmaster", "<>"});

  const std::string local = letters_of(author->mailbox.local);
  const std::string name = letters_of(author->name);
  if (local == "mailerdaemon" || local == "maildaemon" || name == "mailerdaemon" ||
      name == "maildeliverysystem" || name == "maildeliverysubsystem")
    return true;
  // Servers write under these names, but so may a person or a help desk (RFC 5321 §4.5.1).
  return (local == "postmaster" || local == "noreply") &&
         (returns_message || !split_quotation(text).second.empty() ||
          has_form_of_bounce(header, text));
}

std::pair<std::string_view, std::string_view> split_quotation(std::string_view text) {
  for (std::string_view rest = text; !rest.empty(); mail::take_line(rest)) {
    for (const std::string_view name :
         {"Return-Path:", "Received:", "DKIM2-Signature:", "DKIM-Signature:"}) {
      if (text::istarts_with(rest, name)) return {text.substr(0, text.size() - rest.size()), rest};
    }
  }
  return {text, {}};
}

std::vector<Outcome> guess_outcomes(const mail::Header& header, std::string_view words) {
  words = words.substr(0, max_words);
  std::vector<Outcome> outcomes = listed_addresses(words);
  if (outcomes.empty()) {
    const std::string failed = mail::value_of(header, "X-Failed-Recipients");
    outcomes.push_back({.address = failed.substr(0, failed.find(','))});
  }
  if (outcomes.size() == 1)
    outcomes.front().diagnostic = fmt::format("{}", fmt::join(text::words(words), " "));
  const bool delayed = is_delay(header, words);
  for (Outcome& outcome : outcomes) {
    outcome.action = delayed ? Action::delayed : Action::failed;
    outcome.status = find_status_code(outcome.diagnostic);
    if (outcome.status.empty()) outcome.status = delayed ? "4.0.0" : "5.0.0";
    outcome.kind = classify(outcome.action, outcome.status, outcome.diagnostic);
    outcome.diagnostic.resize(std::min<size_t>(outcome.diagnostic.size(), 1000));
  }
  return outcomes;
}

}  // namespace baton::dsn
