// Ownership and error handling for OpenSSL.
#pragma once

#include <functional>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>

#include <openssl/err.h>
#include <openssl/pem.h>

namespace baton::crypto {

template <auto release>
struct Releaser {
  void operator()(auto* handle) const { release(handle); }
};

template <class Type, auto release>
using Owned = std::unique_ptr<Type, Releaser<release>>;

/// For calls that fail only when memory runs out or OpenSSL is misconfigured.
inline void require(bool succeeded, std::string_view action) {
  if (succeeded) return;
  const char* reason = ERR_reason_error_string(ERR_get_error());
  ERR_clear_error();
  throw std::runtime_error{"OpenSSL could not " + std::string{action} + ": " +
                           (reason != nullptr ? reason : "no reason given")};
}

inline const unsigned char* octets(std::string_view text) {
  return reinterpret_cast<const unsigned char*>(text.data());
}

/// Null unless it is PEM without a passphrase.
inline Owned<EVP_PKEY, EVP_PKEY_free> read_private_key(std::string_view pem) {
  const Owned<BIO, BIO_free> input{BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size()))};
  // The default callback would ask for a passphrase on the terminal.
  const auto no_passphrase = [](char*, int, int, void*) { return -1; };
  Owned<EVP_PKEY, EVP_PKEY_free> key{
      PEM_read_bio_PrivateKey(input.get(), nullptr, no_passphrase, nullptr)};
  ERR_clear_error();
  return key;
}

inline unsigned char* writable(std::string& text) {
  return reinterpret_cast<unsigned char*>(text.data());
}

/// What one of the PEM_write functions writes.
inline std::string written(const std::function<int(BIO*)>& write) {
  const Owned<BIO, BIO_free> output{BIO_new(BIO_s_mem())};
  require(output && write(output.get()) == 1, "write PEM");
  char* data = nullptr;
  const long size = BIO_get_mem_data(output.get(), &data);
  return {data, static_cast<size_t>(size)};
}

}  // namespace baton::crypto
