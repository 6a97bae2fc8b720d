#pragma once

// Postfix's virtual(5) and aliases(5) files, and its transport(5) lines such as Mailman writes.

#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "core/mail/address.hpp"
#include "relay/settings/values.hpp"
#include "relay/system/file.hpp"

namespace baton::settings {

struct AliasTarget {
  enum class Kind {
    address,      ///< with no local part it keeps the recipient's, and likewise with no domain
    own_mailbox,  ///< `\name`: our own server's mailbox, whatever aliases that name has
    transport,
    unsupported,  ///< a pipe or a file
  };

  Kind kind = Kind::address;
  mail::Mailbox address;
  Transport transport;

  static std::optional<AliasTarget> parse(std::string_view text);
};

struct Alias {
  std::uint32_t line = 0;
  /// virtual(5) carries an unmatched +extension over to the targets; aliases(5) does not.
  bool passes_extension = false;
  /// As written, each followed by LF: a million parsed addresses would take far more memory.
  std::string written;

  [[nodiscard]] std::vector<AliasTarget> targets() const;
};

struct AliasFile {
  system::Path path;
  /// By `local@domain`, `@domain` or `local`, in lower case.
  std::unordered_map<std::string, Alias> entries;
  /// What will not work as it did under Postfix, each with its file and line.
  std::vector<std::string> unsupported;
  std::vector<std::string> repeated;

  /// Throws `Error`. A line that only declares one of `domains` is skipped.
  static AliasFile load(const system::Path& path,
                        const std::set<std::string, std::less<>>& domains);
  [[nodiscard]] std::string source(const Alias& alias) const;
};

}  // namespace baton::settings
