#include "core/dns/zone.hpp"

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/dns/zone_reader.hpp"
#include "core/text/ascii.hpp"
#include "core/text/utf8.hpp"

namespace baton::dns {
namespace {

using Words = std::span<const std::string>;

std::optional<Record> read_address(Words data, bool v6) {
  const auto address = data.size() == 1 ? IpAddress::parse(data[0]) : std::nullopt;
  if (!address || address->is_v6() != v6) return std::nullopt;
  return Record{.address = *address};
}

std::optional<Record> read_name(Words data) {
  if (data.size() != 1) return std::nullopt;
  return Record{.text = Question{data[0], Type::a}.name};
}

std::optional<Record> read_mx(Words data) {
  const auto preference = text::parse_number<std::uint16_t>(data[0]);
  auto record = read_name(data.subspan(1));
  if (!preference || !record) return std::nullopt;
  record->preference = *preference;
  return record;
}

std::optional<Record> read_txt(Words data) {
  return Record{.text = fmt::format("{}", fmt::join(data, ""))};
}

std::optional<Record> read_tlsa(Words data) {
  if (data.size() < 4) return std::nullopt;
  std::vector<std::optional<std::uint8_t>> octets;
  for (const std::string& number : data.first(3)) {
    octets.push_back(text::parse_number<std::uint8_t>(number));
  }
  const std::string hex = fmt::format("{}", fmt::join(data.subspan(3), ""));
  for (size_t at = 0; at < hex.size(); at += 2) {
    octets.push_back(text::parse_number<std::uint8_t>(hex.substr(at, 2), 16));
  }
  Record record;
  for (const auto& octet : octets) {
    if (!octet || hex.size() % 2 != 0) return std::nullopt;
    record.text += static_cast<char>(*octet);
  }
  return record;
}

struct RecordSyntax {
  std::string_view name;
  Type type;
  std::optional<Record> (*read)(Words);
  std::string_view example;
};

constexpr std::array syntaxes{
    RecordSyntax{"A", Type::a, [](Words data) { return read_address(data, false); }, "192.0.2.1"},
    RecordSyntax{"AAAA", Type::aaaa, [](Words data) { return read_address(data, true); },
                 "2001:db8::1"},
    RecordSyntax{"CNAME", Type::cname, read_name, "host.example."},
    RecordSyntax{"MX", Type::mx, read_mx, "10 mx.example."},
    RecordSyntax{"PTR", Type::ptr, read_name, "host.example."},
    RecordSyntax{"TLSA", Type::tlsa, read_tlsa, "3 1 1 0a1b..."},
    RecordSyntax{"TXT", Type::txt, read_txt, "\"text\""},
};

bool is_ttl_or_class(std::string_view word) {
  return text::iequals(word, "IN") || (!word.empty() && text::is_digit(word.front()));
}

bool is_plain_name(std::string_view name) {
  return name != "@" && !name.starts_with('$') && !name.contains('*') && text::is_ascii(name);
}

/// What is wrong with the entry, if anything.
std::optional<std::string> add_entry(Zone& zone, Words entry) {
  const std::string& owner = entry.front();
  if (text::iequals(owner, "$TTL")) return std::nullopt;
  constexpr size_t max_name = 254;  // RFC 1035 §2.3.4, with the final dot
  if (owner.size() > max_name) return "the name is longer than the DNS allows";
  if (!is_plain_name(owner)) {
    return fmt::format("\"{}\" is not supported; write each name out in full, in ASCII",
                       text::printable_ascii(owner, 60));
  }
  const Words rest{std::ranges::find_if_not(entry.subspan(1), is_ttl_or_class), entry.end()};
  if (rest.size() < 2) return "expected `name. [ttl] IN TYPE value`";
  if (text::iequals(rest[0], "SOA") || text::iequals(rest[0], "NS")) return std::nullopt;

  const auto* syntax = std::ranges::find(syntaxes, text::upper(rest[0]), &RecordSyntax::name);
  if (syntax == syntaxes.end()) {
    return fmt::format("\"{}\" is not one of A, AAAA, CNAME, MX, PTR, TLSA and TXT",
                       text::printable(rest[0], 60));
  }
  auto record = syntax->read(rest.subspan(1));
  if (!record) return fmt::format("expected a value like `{} {}`", syntax->name, syntax->example);
  zone.add({owner, syntax->type}, std::move(*record));
  return std::nullopt;
}

}  // namespace

std::expected<Zone, std::string> Zone::parse(std::string_view file) {
  Zone zone;
  for (ZoneReader reader{file}; !reader.at_end();) {
    const size_t line = reader.line();
    const auto entry = reader.next_entry();
    if (entry && entry->empty()) continue;
    if (const auto problem = entry ? add_entry(zone, *entry) : entry.error()) {
      return std::unexpected{fmt::format("{}: {}", line, *problem)};
    }
  }
  return zone;
}

void Zone::add(const Question& question, Record record) {
  // RFC 2181 §5: identical records are one record.
  auto& records = records_[question];
  if (std::ranges::find(records, record) == records.end()) records.push_back(std::move(record));
  // RFC 8020 §2: a name exists when any name below it does.
  std::string_view name = question.name;
  while (names_.emplace(name).second && name.contains('.')) name.remove_prefix(name.find('.') + 1);
}

Answer Zone::lookup(const Question& question) const {
  constexpr int max_aliases = 8;
  std::string_view name = question.name;
  for (int aliases = 0; aliases <= max_aliases; ++aliases) {
    if (const auto found = records_.find({name, question.type}); found != records_.end()) {
      return {Answer::Status::ok, found->second};
    }
    const auto alias = records_.find({name, Type::cname});
    if (alias == records_.end()) {
      return {names_.contains(name) ? Answer::Status::ok : Answer::Status::no_such_name};
    }
    name = alias->second.front().text;
  }
  return {Answer::Status::failed};
}

std::string format_txt_record(std::string_view name, std::string_view value) {
  constexpr size_t max_string = 255;
  std::string line = fmt::format("{}. IN TXT", name);
  for (size_t at = 0; at < value.size(); at += max_string) {
    line += fmt::format(" \"{}\"", value.substr(at, max_string));
  }
  return line;
}

}  // namespace baton::dns
