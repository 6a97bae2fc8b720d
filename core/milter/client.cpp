#include "core/milter/client.hpp"

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "core/text/ascii.hpp"
#include "core/text/charset.hpp"

namespace baton::milter {
namespace {

using namespace std::string_literals;
using Kind = Verdict::Kind;

// The numbers are those of libmilter's mfdef.h and mfapi.h.
constexpr std::uint32_t version = 6;
/// Adding and changing fields, replacing the body, and quarantine. The envelope is not for a
/// filter to change: the chain has been checked against it.
constexpr std::uint32_t offered_actions = 0x01 | 0x02 | 0x10 | 0x20;
constexpr std::uint32_t offered_wishes = 0x1fffff;
constexpr std::uint32_t wish_leading_space = 0x100000;

/// The bits by which a filter asks not to be told of a step, or not to have to answer it.
struct Wishes {
  std::uint32_t skip;
  std::uint32_t silent;
};
constexpr Wishes for_connect{0x01, 0x1000}, for_helo{0x02, 0x2000}, for_mail{0x04, 0x4000},
    for_rcpt{0x08, 0x8000}, for_data{0x200, 0x10000}, for_field{0x20, 0x80},
    for_header_end{0x40, 0x40000}, for_body{0x10, 0x80000};

constexpr size_t chunk_size = 65535;
constexpr size_t max_packet = size_t{1} << 20;
constexpr size_t max_changes = 1000;

std::string from_number(size_t number) {
  return {static_cast<char>(number >> 24), static_cast<char>(number >> 16),
          static_cast<char>(number >> 8), static_cast<char>(number)};
}

std::uint32_t take_number(std::string_view& data) {
  std::uint32_t number = 0;
  for (const char octet : data.substr(0, 4))
    number = number << 8 | static_cast<unsigned char>(octet);
  data.remove_prefix(std::min<size_t>(4, data.size()));
  return number;
}

std::string strings(std::initializer_list<std::string_view> texts) {
  std::string joined;
  for (const std::string_view text : texts) joined.append(text.substr(0, text.find('\0'))) += '\0';
  return joined;
}

/// Whatever a filter gives, it stays one field.
std::string folded_safely(std::string_view value) {
  std::string folded;
  const std::string lines = text::with_line_ends(value, "\n");
  for (const std::string_view line : text::split(lines, '\n')) {
    if (text::trim(line).empty()) continue;
    folded.append(folded.empty() ? "" : "\r\n")
        .append(text::is_wsp(line.front()) ? "" : " ")
        .append(line);
  }
  return folded;
}

smtp::Reply parse_refusal(std::string_view data) {
  const std::string text = std::string{data.substr(0, data.find('\0'))} + "\r\n";
  std::string_view input = text;
  const auto lines = smtp::ReplyReader{}.read(input);
  if (!lines || !*lines || (*lines)->code < 400)
    return {451, "4.7.1", "The content filter asks you to try again later"};
  smtp::Reply reply = (*lines)->joined();
  reply.status = reply.status_or_default();
  return reply;
}

}  // namespace

Client::Client(Subject subject)
    : subject_{std::move(subject)},
      steps_{{'O',
              from_number(version) + from_number(offered_actions) + from_number(offered_wishes)}} {}

std::string Client::next(std::string_view& input) {
  packet_ += std::exchange(input, {});
  std::string_view unread = packet_;
  while (awaited_ != 0 && !is_done_ && unread.size() >= 4) {
    std::string_view rest = unread;
    const size_t size = take_number(rest);
    if (size == 0 || size > max_packet)
      end(Kind::broken, {.text = "it sent a packet of an impossible size"});
    if (is_done_ || rest.size() < size) break;
    handle(rest.front(), rest.substr(1, size - 1));
    unread = rest.substr(size);
  }
  packet_.erase(0, packet_.size() - unread.size());
  if (is_done_) return from_number(1) + 'Q';
  std::string output;
  while (awaited_ == 0 && output.size() < chunk_size) {
    const Step step = take_step().value_or(Step{'E'});
    output += from_number(step.data.size() + 1) + step.command + step.data;
    if (step.has_reply) awaited_ = step.command;
  }
  return output;
}

std::optional<Client::Step> Client::take_step() {
  if (!steps_.empty()) {
    Step step = std::move(steps_.front());
    steps_.pop_front();
    return step;
  }
  if (body_left_.empty()) return std::nullopt;
  const std::string_view chunk = body_left_.substr(0, chunk_size);
  body_left_.remove_prefix(chunk.size());
  return Step{'B', std::string{chunk}, (wishes_ & for_body.silent) == 0};
}

void Client::negotiate(std::string_view data) {
  const std::uint32_t theirs = take_number(data);
  take_number(data);
  if (theirs < 2 || data.size() < 4) {
    end(Kind::broken, {.text = "it speaks no version of the protocol that we do"});
    return;
  }
  // Version 2 has no DATA step.
  plan(take_number(data) | (theirs < 4 ? for_data.skip : 0));
}

void Client::plan(std::uint32_t wishes) {
  wishes_ = wishes;
  const auto add = [&](char command, Wishes bits, std::string data) {
    if ((wishes & bits.skip) == 0)
      steps_.push_back({command, std::move(data), (wishes & bits.silent) == 0});
  };
  const std::string address = subject_.client_address.str();
  steps_.push_back(
      {'D',
       'C' + strings({"j", subject_.hostname, "{daemon_name}", "baton", "{client_addr}", address}),
       false});
  add('C', for_connect,
      strings({subject_.client_host.empty() ? '[' + address + ']' : subject_.client_host}) +
          (subject_.client_address.is_v6() ? '6' : '4') + "\0\0"s + strings({address}));
  add('H', for_helo, strings({subject_.client_name}));
  steps_.push_back({'D',
                    'M' + strings({"i", subject_.queue_id}) +
                        (subject_.login.empty() ? "" : strings({"{auth_authen}", subject_.login})),
                    false});
  add('M', for_mail, strings({bracketed(subject_.envelope.sender)}));
  for (const mail::Mailbox& recipient : subject_.envelope.recipients)
    add('R', for_rcpt, strings({bracketed(recipient)}));
  add('T', for_data, "");
  for (const mail::Field& field : subject_.header) {
    const bool drops_space = (wishes & wish_leading_space) == 0 && field.value.starts_with(' ');
    add('L', for_field,
        strings({field.name, text::with_line_ends(field.value.substr(drops_space ? 1 : 0), "\n")}));
  }
  add('N', for_header_end, "");
  if ((wishes & for_body.skip) == 0) body_left_ = subject_.body;
}

void Client::handle(char command, std::string_view data) {
  if (command == 'p') return;  // still working
  if ((command == 'O') != (awaited_ == 'O')) command = '?';
  if (awaited_ == 'E' && take_change(command, data)) return;
  if (command == 'a' || (command == 'c' && awaited_ == 'E')) {
    end(verdict_.kind, verdict_.reply);
  } else if (command == 'c' || command == 's' || command == 'O') {
    if (command == 's' && awaited_ == 'B') body_left_ = {};
    go_on();
    if (command == 'O') negotiate(data);
  } else if (command == 'r') {
    refuse({550, "5.7.1", "The content filter refuses this message"});
  } else if (command == 't' || command == 'y') {
    refuse(parse_refusal(data));
  } else if (command == 'd') {
    end(Kind::discard);
  } else {
    end(Kind::broken, {.text = "it asked for something that was not offered"});
  }
}

bool Client::take_change(char command, std::string_view data) {
  auto& body = verdict_.changes.body;
  if (command == 'h' || command == 'i' || command == 'm') {
    change_field(command, data);
  } else if (command == 'b' && data.size() <= subject_.max_body_size - (body ? body->size() : 0)) {
    (body ? *body : body.emplace()) += data;
  } else if (command == 'q') {
    verdict_.kind = Kind::quarantine;
    verdict_.reply.text = data.substr(0, data.find('\0'));
  } else {
    return false;
  }
  return true;
}

void Client::refuse(smtp::Reply reply) {
  if (awaited_ == 'R' && verdict_.refused.size() + 1 < subject_.envelope.recipients.size()) {
    verdict_.refused[recipients_done_] = std::move(reply);
    go_on();
  } else {
    end(Kind::refuse, std::move(reply));
  }
}

void Client::go_on() {
  if (std::exchange(awaited_, 0) == 'R') ++recipients_done_;
}

void Client::change_field(char command, std::string_view data) {
  const size_t index = command == 'h' ? mail::max_header_fields : take_number(data);
  const auto parts = text::split(data, '\0');
  changes_size_ += data.size();
  if (parts.size() < 2 || !mail::is_field_name(parts[0]) ||
      verdict_.changes.fields.size() == max_changes || changes_size_ > max_packet) {
    end(Kind::broken, {.text = "it sent a malformed field, or too many"});
    return;
  }
  using Change = mail::FieldChange;
  verdict_.changes.fields.push_back({command == 'm' ? Change::Kind::replace : Change::Kind::insert,
                                     index, std::string{parts[0]}, folded_safely(parts[1])});
}

void Client::end(Kind kind, smtp::Reply reply) {
  verdict_.kind = kind;
  verdict_.reply = std::move(reply);
  if (auto& body = verdict_.changes.body) {
    *body = text::with_line_ends(*body, text::crlf);
    if (!body->ends_with(text::crlf)) *body += text::crlf;
  }
  is_done_ = true;
}

}  // namespace baton::milter
