#pragma once

// The mail server's side of the milter protocol, version 6, as a state machine over bytes. The
// whole dialogue takes place at the end of DATA, when every recipient has already had its 250.

#include <cstdint>
#include <deque>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "core/dns/ip_address.hpp"
#include "core/mail/edits.hpp"
#include "core/smtp/reply.hpp"

namespace baton::milter {

/// Its views must outlive the client.
struct Subject {
  std::string hostname;
  std::string queue_id;
  dns::IpAddress client_address;
  std::string client_name;
  std::string login;
  mail::Envelope envelope;
  mail::Header header;
  std::string_view body;
  size_t max_body_size = 0;
  /// Its confirmed reverse name, if it has one.
  std::string client_host;
};

struct Verdict {
  enum class Kind { accept, refuse, discard, quarantine, broken };

  Kind kind = Kind::accept;
  /// For a refusal; else its text is the reason, if there is one.
  smtp::Reply reply;
  mail::FilterChanges changes;
  /// Single recipients, by their place in the envelope.
  std::map<size_t, smtp::Reply> refused;
};

class Client {
 public:
  explicit Client(Subject subject);

  /// Consumes input, and returns what to send next, a bounded part at a time. If that is nothing
  /// and there is no verdict yet, more input is needed.
  std::string next(std::string_view& input);
  [[nodiscard]] bool is_done() const { return is_done_; }
  [[nodiscard]] Verdict& verdict() { return verdict_; }

 private:
  struct Step {
    char command;
    std::string data;
    bool has_reply = true;
  };

  void negotiate(std::string_view data);
  void plan(std::uint32_t wishes);
  std::optional<Step> take_step();
  void handle(char command, std::string_view data);
  bool take_change(char command, std::string_view data);
  void refuse(smtp::Reply reply);
  void go_on();
  void change_field(char command, std::string_view data);
  void end(Verdict::Kind kind, smtp::Reply reply = {});

  Subject subject_;
  std::deque<Step> steps_;
  std::string_view body_left_;
  std::uint32_t wishes_ = 0;
  std::string packet_;
  char awaited_ = 0;
  size_t recipients_done_ = 0;
  size_t changes_size_ = 0;
  Verdict verdict_;
  bool is_done_ = false;
};

}  // namespace baton::milter
