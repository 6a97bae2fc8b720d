#include "relay/net/resolver.hpp"

#include <memory>
#include <mutex>
#include <stdexcept>
#include <vector>

#include "relay/net/signal.hpp"

namespace baton::net {
namespace {

/// Outlives the task that asked, because answers can come after its deadline.
struct Round {
  std::mutex mutex;
  std::vector<dns::SharedAnswer> answers;
  size_t missing = 0;
  std::shared_ptr<Signal> complete;
};

}  // namespace

Task<> Resolver::repeat(const Step& step, const settings::Dns& dns, Deadline deadline,
                        Loops* workers) {
  dns::Answers answers = answers_at_hand(dns);
  bool is_done = false;
  const auto take_step = [&] { is_done = step(answers); };
  for (;;) {
    if (workers != nullptr) {
      co_await workers->offload(take_step);
    } else {
      take_step();
    }
    if (is_done) co_return;
    co_await fetch(answers, deadline);
  }
}

dns::Answers Resolver::answers_at_hand(const settings::Dns& dns) {
  return dns::Answers{[this, &dns](const dns::Question& question) -> dns::SharedAnswer {
    if (dns.zone) return std::make_shared<dns::Answer>(dns.zone->lookup(question));
    return cache_.find(question, Clock::now());
  }};
}

Task<> Resolver::fetch(dns::Answers& answers, Deadline deadline) {
  const std::vector<dns::Question> wanted = answers.take_wanted();
  if (wanted.empty()) throw std::logic_error{"a check is waiting for no question"};
  const std::vector<dns::SharedAnswer> fetched = co_await ask(wanted, deadline);
  for (size_t at = 0; at < wanted.size(); ++at) answers.add(wanted[at], fetched[at]);
}

Task<std::vector<dns::SharedAnswer>> Resolver::ask(const std::vector<dns::Question>& questions,
                                                   Deadline deadline) {
  const Executor executor = co_await asio::this_coro::executor;
  const auto round = std::make_shared<Round>();
  round->answers.assign(questions.size(), std::make_shared<dns::Answer>());
  round->missing = questions.size();
  round->complete = std::make_shared<Signal>(executor);
  if (Clock::now() >= deadline) co_return round->answers;

  for (size_t at = 0; at < questions.size(); ++at) {
    servers_.ask(questions[at], [this, round, at, question = questions[at]](const auto& answer) {
      cache_.add(question, answer, Clock::now());
      const std::scoped_lock lock{round->mutex};
      round->answers[at] = answer;
      if (--round->missing == 0) round->complete->notify();
    });
  }
  co_await round->complete->wait(deadline - Clock::now());
  const std::scoped_lock lock{round->mutex};
  co_return std::vector{round->answers};
}

}  // namespace baton::net
