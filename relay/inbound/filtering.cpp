#include "relay/inbound/filtering.hpp"

#include <algorithm>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "core/dkim2/fields.hpp"
#include "relay/log/log.hpp"
#include "relay/net/connection.hpp"
#include "relay/net/signal.hpp"

namespace baton::inbound {
namespace {

net::Task<milter::Verdict> ask(const settings::Milter& filter, milter::Subject subject) {
  const auto deadline = net::Clock::now() + filter.timeout;
  milter::Client client{std::move(subject)};
  try {
    net::Connection connection = co_await net::Connection::open(filter.endpoint, filter.timeout);
    for (std::string_view input; !client.is_done();) {
      const std::string output = client.next(input);
      if (output.empty()) {
        input = co_await connection.read(net::until(deadline));
      } else {
        co_await connection.write(output, net::until(deadline));
      }
    }
  } catch (const net::ConnectionError& error) {
    if (!client.is_done())
      co_return milter::Verdict{milter::Verdict::Kind::broken, {.text = error.what()}};
  }
  co_return std::move(client.verdict());
}

/// Filters count the lack of one against the client. Empty unless it leads back to the address.
net::Task<std::string> confirmed_name(const Services& services, const settings::Dns& dns,
                                      dns::IpAddress client) {
  const dns::Lookup reverse{{{client.reverse_name(), dns::Type::ptr}}};
  const std::vector<dns::Answer> names = co_await services.resolver.complete(reverse, dns);
  const auto& records = names.front().records;
  const auto name = mail::Domain::parse(records.empty() ? "" : records.front().text);
  if (!name) co_return "";
  const dns::Lookup forward{{{name->str(), client.is_v6() ? dns::Type::aaaa : dns::Type::a}}};
  const std::vector<dns::Answer> found = co_await services.resolver.complete(forward, dns);
  co_return std::ranges::count(found.front().records, client, &dns::Record::address) > 0
      ? name->str()
      : std::string{};
}

void add_to(milter::Verdict& sum, milter::Verdict verdict) {
  for (mail::FieldChange& change : verdict.changes.fields) {
    const mail::Field field{.name = change.name};
    if (!field.is("From") && !dkim2::is_dkim2_field(field))
      sum.changes.fields.push_back(std::move(change));
  }
  if (verdict.changes.body) sum.changes.body = std::move(verdict.changes.body);
  sum.refused.merge(verdict.refused);
  if (verdict.kind != milter::Verdict::Kind::quarantine) return;
  sum.kind = verdict.kind;
  sum.reply = std::move(verdict.reply);
}

}  // namespace

net::Task<milter::Verdict> run_filters(const Services& services, const settings::Settings& settings,
                                       const Transaction& transaction) {
  using enum milter::Verdict::Kind;
  if (settings.milters.empty()) co_return milter::Verdict{};
  milter::Subject subject{.hostname = settings.hostname.str(),
                          .queue_id = transaction.id,
                          .client_address = transaction.client.address,
                          .client_name = transaction.client_name,
                          .login = transaction.client.login,
                          .envelope = transaction.envelope,
                          .max_body_size = settings.limits.message_size};
  subject.client_host = co_await confirmed_name(services, settings.dns, subject.client_address);
  milter::Verdict sum;
  for (const settings::Milter& filter : settings.milters) {
    mail::Revision revision{transaction.message};
    mail::apply(sum.changes, revision);
    subject.header = revision.header();
    subject.body = revision.inner_body();
    milter::Verdict verdict = co_await ask(filter, subject);
    if (verdict.kind == broken) {
      log::Event{subject.queue_id, "error"}
          .with("during", "asking the filter at " + filter.endpoint.str())
          .with("reason", verdict.reply.text)
          .write();
      if (filter.may_be_down) continue;
      co_return milter::Verdict{
          refuse, {451, "4.7.1", "The content filter is not available; try again later"}};
    }
    if (verdict.kind == refuse || verdict.kind == discard) co_return verdict;
    add_to(sum, std::move(verdict));
  }
  co_return sum;
}

}  // namespace baton::inbound
