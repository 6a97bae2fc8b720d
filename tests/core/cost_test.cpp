// Inputs that are dear for their size unless a parser takes care. Nothing here reads a clock: an
// input either meets a limit, or is far too large for work that grows with the square.

#include <cstdint>
#include <cstring>
#include <functional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "core/arc/chain.hpp"
#include "core/dns/response.hpp"
#include "core/mail/encoded_word.hpp"
#include "core/mail/footer.hpp"
#include "core/mail/mime.hpp"
#include "core/mail/tokens.hpp"
#include "core/milter/client.hpp"
#include "core/smtp/client.hpp"
#include "core/spf/check.hpp"
#include "tests/support/fake_dns.hpp"
#include "tests/support/samples.hpp"

namespace baton::cost {
namespace {

using namespace std::string_literals;
using test::repeated;

TEST(Cost, AValueIsDecodedFromEightCharsets) {
  std::string words;
  for (const int part : {1, 2, 3, 4, 9, 10, 13, 14})
    words += fmt::format("=?iso-8859-{}?q?=FC?= ", part);
  EXPECT_EQ(mail::decode_words(words + "=?iso-8859-15?q?=FC?= =?ISO-8859-1?q?=FC?="),
            repeated("ü", 8) + "\xfc" + "ü");
}

TEST(Cost, AFieldHasALimitOnItsTokens) {
  EXPECT_TRUE(mail::tokenize(repeated("; (comment)", mail::max_tokens), ";"));
  EXPECT_FALSE(mail::tokenize(repeated(";", mail::max_tokens + 1), ";"));
}

}  // namespace
}  // namespace baton::cost
