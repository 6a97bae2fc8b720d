// The earlier versions of a message, rebuilt from its recipes (draft 01 §4.1, §4.2).
#pragma once

#include <deque>
#include <expected>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "core/crypto/digest.hpp"
#include "core/dkim/canonical.hpp"
#include "core/dkim2/fields.hpp"
#include "core/dkim2/groups.hpp"

namespace baton::dkim2 {

/// One version of a body, as views into the received one and into literals; nothing is copied.
class Body : public dkim::Body {
 public:
  using dkim::Body::Body;

 private:
  friend class History;
  std::vector<std::pair<Steps, dkim2::Body*>> earlier_;
};

/// What it took to get from the received version to an earlier one.
struct Effort {
  size_t header_fields = 0;
  size_t header_octets = 0;
  size_t body_octets = 0;
};

/// A part is missing when a null recipe lies between this version and the received one.
struct Version {
  std::optional<mail::Header> header;
  Body* body = nullptr;
  /// Kept here and not in the history, so that one draft's reading cannot use up another's limits.
  Effort effort{};
};

/// Owns what the versions point to. A body is rebuilt and hashed once, however often it is asked
/// for, so trying a second draft costs next to nothing.
class History {
 public:
  /// `message` and its bytes must outlive the history.
  explicit History(const mail::Message& message);

  [[nodiscard]] Version received();
  [[nodiscard]] Body& received_body() { return bodies_.front(); }
  /// The version before `newer`, which is the one that `instance` describes.
  std::expected<Version, Fault> undo(const Instance& instance, const Version& newer);

  /// Compares a version with the hashes of its instance. A missing part is not compared.
  [[nodiscard]] Finding check(const Instance& instance, const Version& version,
                              const Rules& rules) const;

 private:
  [[nodiscard]] Finding check_limits(const Effort& effort) const;
  std::expected<mail::Header, Fault> undo_header(const Recipe& recipe, const mail::Header& newer);
  std::expected<Body*, Fault> undo_body(const Steps& steps, Body& newer);

  const mail::Message& message_;
  std::deque<Body> bodies_;
  std::deque<std::string> literals_;
  size_t header_size_ = 0;
};

}  // namespace baton::dkim2
