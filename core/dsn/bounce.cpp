#include "core/dsn/bounce.hpp"

#include <algorithm>
#include <array>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "core/dsn/plain_bounce.hpp"
#include "core/dsn/request.hpp"
#include "core/mail/encoded_word.hpp"
#include "core/mail/mime.hpp"
#include "core/text/ascii.hpp"
#include "core/text/charset.hpp"

namespace baton::dsn {
namespace {

constexpr size_t max_parts = 30;
constexpr size_t max_depth = 4;
constexpr size_t max_outcomes = 1000;
/// A larger part is not decoded, and text beyond it is not searched.
constexpr size_t max_text = size_t{1} << 20;

Action parse_action(const std::string& word, std::string_view status) {
  for (const Action action : {Action::failed, Action::delayed, Action::relayed, Action::expanded}) {
    if (text::istarts_with(word, name(action))) return action;
  }
  return text::istarts_with(word, "deliver") || status.starts_with('2') ? Action::delivered
                                                                        : Action::failed;
}

Outcome read_outcome(const mail::Header& fields) {
  const std::string status = mail::value_of(fields, "Status");
  Outcome outcome{.address = untyped_address(mail::value_of(fields, "Final-Recipient")),
                  .original_address = untyped_address(mail::value_of(fields, "Original-Recipient")),
                  .action = parse_action(mail::value_of(fields, "Action"), status),
                  .status = status.substr(0, status.find_first_not_of("0123456789.")),
                  .diagnostic = mail::value_of(fields, "Diagnostic-Code").substr(0, 1000)};
  if (!is_status_code(outcome.status)) {
    outcome.status = outcome.action == Action::failed    ? "5.0.0"
                     : outcome.action == Action::delayed ? "4.0.0"
                                                         : "2.0.0";
  }
  // Many servers report a general status though the reply that they quote has a precise one.
  const std::string quoted =
      outcome.status.ends_with(".0") ? find_status_code(outcome.diagnostic) : "";
  outcome.kind =
      classify(outcome.action, quoted.starts_with(outcome.status[0]) ? quoted : outcome.status,
               outcome.diagnostic);
  return outcome;
}

class Reader {
 public:
  Bounce read(const mail::Message& message) && {
    visit(message, 0);
    if (!is_feedback_ && bounce_.outcomes.empty() && !is_personal(message.header))
      read_plain(message);
    if (!bounce_.outcomes.empty()) {
      bounce_.kind = std::ranges::min(bounce_.outcomes, {}, &Outcome::kind).kind;
    } else if (is_feedback_) {
      bounce_.kind = Kind::feedback;
    } else if (is_receipt_) {
      bounce_.kind = Kind::delivered;
    } else if (is_reply(message.header) || is_automatic(message.header)) {
      bounce_.kind = Kind::auto_reply;
    }
    return std::move(bounce_);
  }

 private:
  static bool is_reply(const mail::Header& header) {
    const std::string subject = text::lower(mail::decode_words(mail::value_of(header, "Subject")));
    return std::ranges::any_of(std::array{"automatic reply", "auto-reply", "autoreply",
                                          "auto:", "out of office", "out of the office"},
                               [&](const char* start) { return subject.starts_with(start); });
  }

  /// RFC 3834 §5 has bounces marked as automatic too, and a reply may repeat any words of the mail
  /// that it answers. What tells them apart is who wrote it.
  [[nodiscard]] bool is_personal(const mail::Header& header) const {
    return is_reply(header) || (is_automatic(header) &&
                                !is_from_mail_system(header, text_, bounce_.returned.has_value()));
  }

  void visit(const mail::Message& part, size_t depth) {
    const auto type = mail::ContentType::of(part.header);
    const std::string& media = type.media_type;
    if (media.starts_with("multipart/")) {
      const auto children = mail::split_multipart(part.body, type.parameter("boundary"), max_parts);
      // With a boundary that is never found, all there is to go by is the text.
      if (children.empty() && text_.empty()) text_ = part.body.substr(0, max_text);
      for (const std::string_view child : children) {
        if (depth < max_depth && ++parts_ <= max_parts)
          visit(mail::Message::parse_leniently(child), depth + 1);
      }
    } else if (media.ends_with("delivery-status")) {
      read_report(content_of(part));
    } else if (media == "message/feedback-report") {
      is_feedback_ = true;
    } else if (media.ends_with("disposition-notification")) {
      is_receipt_ = true;
    } else if (media.contains("/rfc822") || media.starts_with("message/global")) {
      if (!bounce_.returned)
        bounce_.returned = {mail::Message::parse_leniently(content_of(part)), true};
    } else if (media.starts_with("text/") && text_.empty()) {
      text_ = content_of(part).substr(0, max_text);
    }
  }

  std::string_view content_of(const mail::Message& part) {
    const auto decoded = part.body.size() <= max_text ? mail::decoded_body(part) : std::nullopt;
    if (!decoded) return part.body;
    return *bounce_.storage.emplace_back(
        std::make_shared<std::string>(text::with_line_ends(*decoded, text::crlf)));
  }

  /// Not every server parts its groups of fields with an empty line, so a repeated name does too.
  void read_report(std::string_view report) {
    mail::Header group;
    const auto finish = [&] {
      if (mail::find_field(group, "Final-Recipient") != nullptr &&
          bounce_.outcomes.size() < max_outcomes) {
        bounce_.outcomes.push_back(read_outcome(group));
      }
      group.clear();
    };
    for (report = report.substr(0, max_text); !report.empty(); finish()) {
      const auto block = mail::Message::parse_leniently(report);
      for (const mail::Field& field : block.header) {
        if (field.is("Original-Envelope-Id")) bounce_.envelope_id = mail::unfold(field.value);
        if (group.size() > 50 ||
            (field.is("Final-Recipient") && mail::find_field(group, field.name) != nullptr))
          finish();
        group.push_back(field);
      }
      if (block.body.size() == report.size()) {
        mail::take_line(report);
      } else {
        report = block.body;
      }
    }
  }

  void read_plain(const mail::Message& message) {
    if (!looks_like_bounce(message.header, text_)) return;
    const auto [words, quotation] = split_quotation(text_);
    if (!bounce_.returned && !quotation.empty())
      bounce_.returned = {mail::Message::parse_leniently(quotation)};
    if (words.contains("Final-Recipient:")) read_report(words);
    if (bounce_.outcomes.empty()) bounce_.outcomes = guess_outcomes(message.header, words);
  }

  Bounce bounce_;
  std::string_view text_;
  size_t parts_ = 0;
  bool is_feedback_ = false;
  bool is_receipt_ = false;
};

}  // namespace

Bounce Bounce::read(const mail::Message& message) {
  return Reader{}.read(message);
}

bool is_automatic(const mail::Header& header) {
  const std::string submitted = text::lower(mail::value_of(header, "Auto-Submitted"));
  return submitted.starts_with("auto") ||
         text::iequals(mail::value_of(header, "Precedence"), "auto_reply") ||
         mail::find_field(header, "X-Autoreply") != nullptr ||
         mail::find_field(header, "X-Autorespond") != nullptr;
}

}  // namespace baton::dsn
