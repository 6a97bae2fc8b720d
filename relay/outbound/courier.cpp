#include "relay/outbound/courier.hpp"

#include <algorithm>
#include <chrono>
#include <optional>
#include <random>
#include <span>
#include <stdexcept>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include <boost/asio/this_coro.hpp>

#include "relay/log/log.hpp"
#include "relay/outbound/webhook_client.hpp"

namespace baton::outbound {
namespace {

using namespace std::chrono_literals;

/// How long an idle connection is kept for the next message.
constexpr net::Duration linger = 2s;
/// Starting afresh now and then lets a better MX that has come back take over again.
constexpr size_t max_transactions = 1000;

std::vector<Attempt> same_for_all(std::span<const queue::Recipient> recipients,
                                  const smtp::Reply& reply) {
  std::vector<Attempt> attempts;
  for (const queue::Recipient& recipient : recipients) attempts.push_back({recipient, reply});
  return attempts;
}

bool all_temporary(const std::vector<Attempt>& attempts) {
  return std::ranges::all_of(attempts, [](const Attempt& a) { return a.reply.code / 100 == 4; });
}

}  // namespace

net::Task<> Courier::run() {
  const net::Executor executor = co_await net::asio::this_coro::executor;
  const auto signal = std::make_shared<net::Signal>(executor);
  while (!is_surplus_) {
    const net::Duration patience = session_ ? linger : 0ms;
    std::optional<Job> job = co_await dispatcher_.next_job(lane_, signal, patience);
    if (!job) break;
    co_await carry(std::move(*job));
  }
  co_await disconnect();
}

net::Task<> Courier::carry(Job job) {
  settings_ = services_.settings.get();
  std::string trouble;
  bool is_damaged = false;
  try {
    SharedMessage loaded = co_await dispatcher_.fetch(job.front().message);
    co_await deliver(std::move(loaded), job);
    co_return;
  } catch (const queue::DamagedMessage& error) {
    trouble = std::string{"the queued message is damaged: "} + error.what();
    is_damaged = true;
  } catch (const std::exception& error) {
    trouble = error.what();
  }
  co_await dispatcher_.set_aside(std::move(job), trouble, is_damaged);
}

/// Takes recipients off `job` as they are settled.
net::Task<> Courier::deliver(SharedMessage loaded, Job& job) {
  // A signature names its transaction's recipients, and none of them may learn of another.
  const bool one_by_one = loaded->plan(job.front().copy).signs_chain();
  while (!job.empty() && !dispatcher_.is_draining()) {
    const size_t count = one_by_one ? 1 : job.size();
    std::optional<smtp::Reply> excuse =
        job.front().claim.is_urgent ? std::nullopt : dispatcher_.suspension(lane_);
    if (const auto* outcome = std::get_if<smtp::Reply>(&lane_.hop)) excuse = *outcome;
    const Dispatcher::Sending sending{dispatcher_, std::span{job}.first(count)};
    bool are_ours = co_await dispatcher_.confirm_claims(job, count);
    if (const auto interval = dialing::terms_for(*settings_, lane_.hop).interval;
        are_ours && !excuse && interval > 0us) {
      co_await dispatcher_.await_turn(lane_, interval);
      are_ours = co_await dispatcher_.confirm_claims(job, count);
    }
    if (!are_ours || dispatcher_.is_draining()) continue;
    if (std::holds_alternative<settings::Url>(lane_.hop))
      excuse = co_await call_webhook(services_, *settings_, loaded->message());

    const auto recipients = std::span{job}.first(count);
    std::optional<Attempts> attempts = co_await send(loaded, recipients, excuse);
    if (!attempts) {
      // A server that still talks to other couriers has only had enough connections.
      is_surplus_ = dispatcher_.hand_back(lane_, job);
      if (is_surplus_) co_return;
      dispatcher_.suspend(lane_, unreachable_);
      attempts = same_for_all(recipients, unreachable_);
    }
    co_await dispatcher_.settle(loaded, std::move(*attempts));
    job.erase(job.begin(), job.begin() + std::ssize(recipients));
  }
}

net::Task<std::optional<Courier::Attempts>> Courier::send(
    SharedMessage loaded, std::span<const queue::Recipient> recipients,
    std::optional<smtp::Reply> excuse) {
  if (excuse) co_return same_for_all(recipients, *excuse);
  std::optional<SignedCopy> signed_copy;
  std::shared_ptr<const OutgoingCopy> copy;
  const auto make_copy = [&] { copy = loaded->copy(recipients.front().copy, settings_); };
  try {
    co_await services_.run(loaded->message().content.is_spilled(), make_copy);
    signed_copy = SignedCopy::of(loaded->message().arrival, std::move(copy), recipients);
  } catch (const std::runtime_error& error) {
    // Most likely its key is gone. That counts as an attempt, so that the message expires in time.
    co_return same_for_all(recipients, {451, "4.3.5", error.what()});
  }
  co_return co_await attempt(*signed_copy);
}

net::Task<std::optional<Courier::Attempts>> Courier::attempt(const SignedCopy& signed_copy) {
  if (session_ && session_->transactions() < max_transactions &&
      !session_->protocol().unfit_for(signed_copy.shipment)) {
    Attempts attempts = co_await transact(signed_copy);
    // A server may close a connection that has been idle; that says nothing about this message.
    const smtp::ClientProtocol& protocol = session_->protocol();
    if (!protocol.is_closed()) co_return attempts;
    if (protocol.sender_accepted()) {
      if (protocol.failure().code == 421) dispatcher_.suspend(lane_, protocol.failure());
      co_await disconnect();
      co_return attempts;
    }
  }
  co_await disconnect();
  co_return co_await try_servers(signed_copy);
}

net::Task<std::optional<Courier::Attempts>> Courier::try_servers(const SignedCopy& signed_copy) {
  dialing::Dialer dialer{services_, *settings_, lane_.hop};
  const smtp::Exchangers servers = co_await dialer.find_servers();
  if (!servers) co_return same_for_all(signed_copy.recipients, servers.error());

  std::optional<Attempts> attempts;
  std::optional<smtp::Reply> unfit;
  bool all_unfit = true;
  for (const smtp::Exchanger& server : *servers) {
    const bool is_connected = co_await connect(dialer, server);
    const auto objection =
        is_connected ? session_->protocol().unfit_for(signed_copy.shipment) : std::nullopt;
    all_unfit = all_unfit && objection;
    if (objection) unfit = objection;
    if (is_connected && !objection) {
      attempts = co_await transact(signed_copy);
      // Once the sender is taken, the server may have the message, whatever it then said.
      if (session_->protocol().sender_accepted() || !all_temporary(*attempts)) break;
    }
    co_await disconnect();
  }
  if (session_ && session_->protocol().is_closed()) co_await disconnect();
  if (attempts && attempts->front().reply.code == 421) {
    dispatcher_.suspend(lane_, attempts->front().reply);
  }
  if (attempts || !unfit) co_return attempts;
  // A server that was out of reach this time may be the one that can take the message.
  co_return same_for_all(signed_copy.recipients, all_unfit ? *unfit : unreachable_);
}

net::Task<bool> Courier::connect(dialing::Dialer& dialer, const smtp::Exchanger& server) {
  dialing::ClientSession::Opened opened = co_await dialer.open(server);
  if (!opened) {
    unreachable_ = opened.error().reply;
    log::Event{"unreachable"}.with("reason", unreachable_.text).write();
    co_return false;
  }
  session_ = std::move(*opened);
  dispatcher_.note_connection(lane_, true);
  co_return true;
}

net::Task<Courier::Attempts> Courier::transact(const SignedCopy& signed_copy) {
  const mail::Pieces content = signed_copy.content();
  co_await session_->send(signed_copy.shipment, content);

  Attempts attempts;
  for (const smtp::Reply& reply : session_->protocol().outcomes()) {
    const size_t at = attempts.size();
    const bool will_confirm = session_->protocol().offers("DSN") &&
                              signed_copy.shipment.recipient_requests[at].notify.success;
    attempts.push_back({signed_copy.recipients[at], reply, session_->host(),
                        session_->endpoint().str(), session_->security(), will_confirm,
                        reply.is_permanent() && !session_->protocol().sender_accepted()});
  }
  co_return attempts;
}

net::Task<> Courier::disconnect() {
  if (!session_) co_return;
  const std::unique_ptr<dialing::ClientSession> session = std::move(session_);
  dispatcher_.note_connection(lane_, false);
  co_await session->quit();
}

}  // namespace baton::outbound
