#include <map>
#include <optional>
#include <string>
#include <string_view>

#include <gtest/gtest.h>

#include "core/text/ascii.hpp"
#include "core/text/base64.hpp"
#include "core/text/charset.hpp"
#include "core/text/json.hpp"
#include "core/text/utf8.hpp"

namespace baton::text {
namespace {

using namespace std::string_view_literals;

TEST(Base64, MatchesTheExamplesOfRfc4648) {
  for (const auto& [plain, encoded] : std::map<std::string, std::string>{
           {"", ""}, {"f", "Zg=="}, {"fo", "Zm8="}, {"foo", "Zm9v"}, {"foobar", "Zm9vYmFy"}}) {
    EXPECT_EQ(to_base64(plain), encoded);
    EXPECT_EQ(from_base64(encoded, Base64Form::canonical), plain);
  }
  EXPECT_EQ(to_base32("foobar"), "MZXW6YTBOI");
}

TEST(Base64, EachFormIsStricterThanTheNext) {
  EXPECT_EQ(from_base64("Zh==", Base64Form::canonical), std::nullopt);
  EXPECT_EQ(from_base64("Zh==", Base64Form::padded), "f");
  EXPECT_EQ(from_base64("Zg", Base64Form::padded), std::nullopt);
  EXPECT_EQ(from_base64("Zg", Base64Form::any), "f");
  for (const char* broken : {"Z", "Zg===", "Z=g=", "Zm 9v"}) {
    EXPECT_EQ(from_base64(broken, Base64Form::any), std::nullopt) << broken;
  }
}

TEST(Numbers, AreDigitsOnlyAndNeverWrap) {
  EXPECT_EQ(parse_number<int>("042"), 42);
  for (const char* broken : {"", "-1", "+1", " 1", "1 ", "4294967296"}) {
    EXPECT_EQ(parse_number<int>(broken), std::nullopt) << broken;
  }
}

TEST(Ascii, AnEightBitOctetIsFoundAnywhere) {
  for (size_t at = 0; at < 20; ++at) {
    std::string text(20, 'a');
    EXPECT_TRUE(is_ascii(text));
    text[at] = '\x80';
    EXPECT_FALSE(is_ascii(text));
  }
}

TEST(Utf8, OverlongSurrogateAndCutSequencesAreRefused) {
  EXPECT_TRUE(is_utf8("Grüße 日本 😀"));
  for (const char* broken :
       {"\xc0\xaf", "\xe0\x80\xaf", "\xed\xa0\x80", "\xf4\x90\x80\x80", "\xc3"}) {
    EXPECT_FALSE(is_utf8(broken));
  }
}

TEST(Printable, APeersTextCannotStartALineOrSteerATerminal) {
  EXPECT_EQ(printable("a\r\n\x1b[2J\xff ü"), "a\\x0d\\x0a\\x1b[2J\\xff ü");
  EXPECT_EQ(printable("\xc2\x9b"), "\\xc2\\x9b");
  EXPECT_EQ(printable_ascii("ü"), "\\xc3\\xbc");
  EXPECT_EQ(printable("abcdef", 3), "abc...");
}

TEST(TextFile, ReadsTheSameHoweverItWasSaved) {
  for (const auto saved : {"a\nb\n"sv, "a\r\nb\r\n"sv, "a\rb\r"sv, "\xef\xbb\xbf\x61\nb\n"sv,
                           "\xff\xfe\x61\0\n\0b\0\n\0"sv, "\0a\0\n\0b\0\n"sv}) {
    EXPECT_EQ(decode_text_file(saved).value(), "a\nb\n");
  }
  EXPECT_FALSE(decode_text_file("ab\0cd"sv));
  EXPECT_FALSE(decode_text_file("\xff\xfe\x61"));
}

TEST(Charset, APeerCannotPassOptionsToIconv) {
  EXPECT_EQ(to_utf8("\xfc", "ISO-8859-1"), "ü");
  EXPECT_EQ(to_utf8("a", "UTF-8//IGNORE"), std::nullopt);
}

TEST(PrintableJson, EscapesWhatATerminalWouldObey) {
  EXPECT_EQ(printable_json("[\"\x7f\xc2\x80\xc2\x9b\"]"), R"(["\u007f\u0080\u009b"])");
  for (const std::string_view hex :
       {"061c", "200e", "200f", "2028", "2029", "202a", "202e", "2066", "2069"}) {
    EXPECT_EQ(printable_json(from_code_point(parse_number<unsigned>(hex, 16).value())),
              "\\u" + std::string{hex});
  }
}

TEST(PrintableJson, LeavesOtherTextAlone) {
  const std::string json = "{\"jörg\":\"😀 שלום\xc2\xa0\\n\\\\\"}";
  EXPECT_EQ(printable_json(json), json);
}

TEST(PrintableJson, ReplacesWhatIsNotUtf8) {
  EXPECT_EQ(printable_json("\"\x9b-\xe2\x80\""), R"("\ufffd-\ufffd\ufffd")");
}

}  // namespace
}  // namespace baton::text
