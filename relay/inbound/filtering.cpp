#include "relay/inbound/filtering.hpp"

#include <string>
#include <string_view>
#include <utility>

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

}  // namespace

net::Task<milter::Verdict> run_filters(const settings::Settings& settings,
                                       const mail::Message& message, milter::Subject subject) {
  milter::Verdict sum;
  for (const settings::Milter& filter : settings.milters) {
    mail::Revision revision{message};
    mail::apply(sum.changes, revision);
    subject.header = revision.header();
    subject.body = revision.inner_body();
    milter::Verdict verdict = co_await ask(filter, subject);
    if (verdict.kind == milter::Verdict::Kind::broken) {
      log::Event{subject.queue_id, "error"}
          .with("during", "asking the filter at " + filter.endpoint.str())
          .with("reason", verdict.reply.text)
          .write();
      if (filter.may_be_down) continue;
      co_return milter::Verdict{
          milter::Verdict::Kind::refuse,
          {451, "4.7.1", "The content filter is not available; try again later"}};
    }
    if (verdict.kind != milter::Verdict::Kind::accept) co_return verdict;
    for (mail::FieldChange& change : verdict.changes.fields) {
      const mail::Field field{.name = change.name};
      if (!field.is("From") && !dkim2::is_dkim2_field(field))
        sum.changes.fields.push_back(std::move(change));
    }
    if (verdict.changes.body) sum.changes.body = std::move(verdict.changes.body);
  }
  co_return sum;
}

}  // namespace baton::inbound
