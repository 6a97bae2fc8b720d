#pragma once

#include <chrono>
#include <filesystem>
#include <string>
#include <string_view>

#include "core/crypto/key.hpp"
#include "core/mail/address.hpp"
#include "core/mail/message.hpp"
#include "core/mail/time.hpp"

namespace baton::test {

inline constexpr Time today{std::chrono::seconds{1'800'000'000}};

inline const std::string letter =
    "From: Ann <ann@origin.example>\r\nTo: bob@fwd.example\r\nSubject: Lunch\r\n"
    "\r\nAt noon?\r\nOr at one?\r\n";

mail::Mailbox mailbox(std::string_view address);
mail::Domain domain(std::string_view name);
/// Views into `bytes`.
mail::Message parsed(std::string_view bytes);
/// The same key on every call.
const crypto::PrivateKey& key(crypto::KeyType type);
/// Throws unless `from` occurs, so that a test cannot pass by changing nothing.
std::string replaced(std::string text, std::string_view from, std::string_view to);
std::string repeated(std::string_view text, size_t times);

/// A folder that lasts as long as the object.
class Folder {
 public:
  Folder();
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;
  ~Folder();

  std::filesystem::path write(const std::string& name, std::string_view content) const;

  std::filesystem::path path;
};

}  // namespace baton::test
