"""Receivers that limit, defer and stall: mail gets through, and within the operator's limits."""

import signal

import pytest

from helpers import ANN, BOB, TARGET, rule
from lab.base import PATIENCE, SMTP_PORT, SUBMISSION_PORT, new_address, wait_until
from lab.mailbox import HANG_UP, Limit
from lab.world import letter

NO_RETRY = {"retry": ["1h"]}
CROWDED = "421 4.7.0 Too many connections"
TOO_MANY = "452 4.5.3 Too many recipients"


def people(count, domain="dest.example", name="m"):
    return [f"{name}{number}@{domain}" for number in range(count)]


def submit(relay, envelopes):
    """A message for each address, or list of addresses. Each recipient gets a signed copy."""
    with relay.connect(SUBMISSION_PORT) as client:
        for rcpt_to in envelopes:
            assert not client.sendmail(BOB, rcpt_to, letter(author=BOB))


def setbacks(relay):
    return [(event["event"], event["to"].strip("<>"), event.get("reply"))
            for event in relay.events("deferred", "bounced", "failed")]


def assert_all_arrive(relay, recipients, *mailboxes):
    """Each of them once, and at the first attempt."""
    wanted = set(recipients)

    def arrived():
        return [to for mailbox in mailboxes for to in mailbox.recipients() if to in wanted]

    def set_back():
        return [setback for setback in setbacks(relay) if setback[1] in wanted]

    wait_until(lambda: len(arrived()) >= len(wanted) or set_back(), "all the mail")
    assert set_back() == []
    assert sorted(arrived()) == sorted(recipients)


def share_host(world, mailbox, count, host="mx.provider.example"):
    """Returns that many domains whose MX is the mailbox. In `host`, {} stands for the domain."""
    domains = [f"customer{number}.example" for number in range(count)]
    for domain in domains:
        world.dns.mx(domain, 10, host.format(domain))
    for name in {host.format(domain) for domain in domains}:
        world.dns.host(name, mailbox.address)
    return domains


@pytest.mark.parametrize("most, refusal, count", [
    (3, CROWDED, 150), (1, CROWDED, 40), (2, HANG_UP, 40), (4, "450 4.7.1 Try later", 40)])
def test_the_connections_that_a_server_allows_empty_the_queue(world, dest, most, refusal, count):
    dest.connection_limit = Limit(most, refusal)
    relay = world.relay(queue=NO_RETRY)
    with dest.holding("CONNECT") as greeting:
        submit(relay, people(count))
        greeting.wait_until_reached()
    assert_all_arrive(relay, people(count), dest)


@pytest.mark.parametrize("most, step, refusal", [
    (2, "MAIL", CROWDED), (1, "RCPT", CROWDED), (2, "DATA", CROWDED), (2, "MAIL", HANG_UP),
    (2, "MAIL", "451 4.7.1 Too many concurrent connections"),
    (3, "RCPT", "450 4.7.1 Maximum of simultaneous sessions reached"),
    (2, "MAIL", "554 5.7.1 Too many connections")])
def test_a_limit_on_connections_is_learnt_after_the_greeting_too(world, dest, most, step, refusal):
    dest.connection_limit, dest.connection_limit_step = Limit(most, refusal), step
    relay = world.relay(queue=NO_RETRY)
    with dest.holding("CONNECT") as greeting:
        submit(relay, people(60))
        greeting.wait_until_reached()
    assert_all_arrive(relay, people(60), dest)
    assert dest.turned_away < 30


@pytest.mark.parametrize("most, domains, each", [(3, 40, 1), (1, 30, 2), (5, 30, 3)])
def test_domains_that_share_a_host_share_its_connection_limit(world, most, domains, each):
    host = world.mailbox()
    host.connection_limit = Limit(most, CROWDED)
    recipients = [to for domain in share_host(world, host, domains) for to in people(each, domain)]
    relay = world.relay(queue=NO_RETRY)
    with host.holding("CONNECT") as greeting:
        submit(relay, recipients)
        greeting.wait_until_reached()
        # Learning the limit takes some refusals, but not one for each domain.
        assert host.connections < domains
    assert_all_arrive(relay, recipients, host)


@pytest.mark.parametrize("most, refusal", [(1, CROWDED), (2, CROWDED), (1, HANG_UP),
                                           (3, "450 4.7.1 Try later")])
def test_concurrency_grows_back_once_a_limit_is_lifted(world, dest, most, refusal):
    dest.connection_limit, dest.delays["END"] = Limit(most, refusal), 0.02
    relay, sent = world.relay(queue=NO_RETRY), []

    def keep_full_until(condition, what):
        def top_up():
            if len(sent) - len(dest.deliveries) < 30:
                submit(relay, more := people(20, name=f"after{len(sent)}-"))
                sent.extend(more)
            return condition()
        wait_until(top_up, what)

    with dest.holding("END") as end:
        submit(relay, [TARGET])
        end.wait_until_reached()
        keep_full_until(lambda: len(sent) >= 40, "a backlog")
    keep_full_until(lambda: dest.turned_away and len(dest.deliveries) >= 10, "a refusal")
    dest.connection_limit = None
    keep_full_until(lambda: dest.peak >= most + 2, "more connections")
    assert_all_arrive(relay, sent, dest)


@pytest.mark.parametrize("step, trouble, queue", [
    ("RCPT", "421 4.7.0 Not for this one", {"retry": ["4s"], "lifetime": "7s"}),
    ("RCPT", "421 4.7.0 Not for this one", NO_RETRY),
    ("RCPT", HANG_UP, NO_RETRY),
    ("DATA", "421 4.3.0 Not for this one", NO_RETRY),
    ("END", "421 4.7.0 Suspicious content", NO_RETRY),
])
def test_one_messages_trouble_holds_back_no_other(world, dest, step, trouble, queue):
    def is_its_turn():
        return TARGET in [command for command in dest.commands if command.startswith("RCPT")][-1]

    if step == "RCPT":
        dest.replies[f"RCPT TO:<{TARGET}>"] = trouble
    else:
        dest.replies[step] = lambda: trouble if is_its_turn() else None
    relay = world.relay(queue=queue)
    submit(relay, [TARGET])
    relay.wait_for("deferred")
    submit(relay, people(10))
    assert_all_arrive(relay, people(10), dest)


@pytest.mark.parametrize("is_smarthost", [False, True])
def test_a_throttled_domain_does_not_rest_the_host_for_its_neighbour(world, is_smarthost):
    host = world.mailbox()
    throttled, neighbour = share_host(world, host, 2)
    host.replies["RCPT TO:<slow"] = "421 4.7.0 This domain is throttled"
    relay = world.relay(queue=NO_RETRY, delivery={"smarthost": host.url} if is_smarthost else {})
    submit(relay, people(14, throttled, "slow"))
    wait_until(lambda: len(setbacks(relay)) == 14, "the deferrals")
    submit(relay, people(5, neighbour))
    assert_all_arrive(relay, people(5, neighbour), host)


@pytest.mark.parametrize("stuck_domains, letter_domain", [(1, 0), (1, 1), (30, 30)])
def test_a_post_that_a_server_stalls_over_leaves_a_connection(world, stuck_domains, letter_domain):
    host = world.mailbox()
    domains = share_host(world, host, 31)
    post = [f"slow{n}@{domains[n % stuck_domains]}" for n in range(30)]
    relay = world.relay(queue=NO_RETRY)
    with host.holding("RCPT TO:<slow"):
        submit(relay, [post])
        wait_until(lambda: host.transactions() >= 19, "the post to take its share")
        submit(relay, letters := people(1, domains[letter_domain]))
        assert_all_arrive(relay, letters, host)
    assert_all_arrive(relay, post, host)


@pytest.mark.parametrize("before, after, step", [
    ("smarthost", "smarthost", "END"), ("smarthost", "smarthost", "CONNECT"),
    ("smarthost", "mx", "END"), ("mx", "transport", "END"), ("transport", "transport", "END")])
def test_a_reload_reroutes_every_transaction_that_has_not_begun(world, before, after, step):
    def sections(route, mailbox):
        routes = {"mx": {}, "smarthost": {"smarthost": mailbox.url},
                  "transport": {"transports": {"dest.example": mailbox.url}}}
        return {"domain": [world.domain("fwd.example")], "queue": NO_RETRY,
                "delivery": {"concurrency": 5, **routes[route]}}

    old, new = (world.mailbox(*["dest.example"] * (route == "mx")) for route in (before, after))
    relay = world.relay(**sections(before, old))
    with old.holding(step) as gate:
        submit(relay, people(40))
        gate.wait_until_reached()
        world.configure(relay, **sections(after, new))
        assert relay.reload()["event"] == "reloaded"
        old.replies["MAIL"] = "554 5.7.1 No longer your smarthost"
    assert_all_arrive(relay, people(40), old, new)
    assert len(old.deliveries) == old.transactions() <= 5


@pytest.fixture
def backup(world, dest):
    """The second MX of dest.example."""
    world.serve_mx("dest.example", (mailbox := world.mailbox()).address, 20)
    return mailbox


@pytest.mark.parametrize("step, reply", [
    ("RCPT", "451 4.3.0 Later"), ("DATA", "451 4.3.0 Later"), ("END", "451 4.3.0 Later"),
    ("RCPT", "421 4.3.2 Closing"), ("MAIL", "451 4.3.0 Later")])
def test_what_the_first_mx_defers_is_offered_to_the_next(world, dest, backup, step, reply):
    dest.replies[step] = reply
    relay = world.relay(forward=[rule(to=people(3))], queue=NO_RETRY)
    relay.send(ANN, BOB, letter())
    assert_all_arrive(relay, people(3), backup)
    assert dest.transactions() > 0


def test_the_next_mx_is_offered_only_the_deferred_recipients(world, dest, backup):
    taken, deferred, refused = people(3)
    dest.replies = {f"RCPT TO:<{deferred}": "450 4.2.0 Later", f"RCPT TO:<{refused}": "550 No"}
    relay = world.relay(forward=[rule(to=people(3))], queue=NO_RETRY)
    relay.send(ANN, BOB, letter())
    assert_all_arrive(relay, [taken, deferred], dest, backup)
    assert relay.wait_for("failed")["to"] == f"<{refused}>"
    assert (dest.recipients(), backup.recipients()) == ([taken], [deferred])


@pytest.mark.parametrize("step", ["RCPT", "DATA", "END"])
def test_what_the_first_mx_refuses_is_offered_to_no_other(world, dest, backup, step):
    dest.replies[step] = "550 5.7.1 Never"
    relay = world.relay(forward=[rule()], queue=NO_RETRY)
    relay.send(ANN, BOB, letter())
    assert (relay.wait_for("failed")["reply"], backup.connections) == ("550 5.7.1 Never", 0)


@pytest.mark.parametrize("most, step, reply", [
    (5, "MAIL", "452 4.5.3 Too many messages"), (5, "RCPT", "421 4.7.0 Too many messages"),
    (5, "MAIL", "421 4.7.0 Too many messages"), (1, "MAIL", "451 4.7.1 One at a time"),
    (3, "DATA", "421 4.7.0 Too many messages"),
    (3, "RCPT", "450 4.7.1 Session limit reached, please reconnect")])
def test_after_a_limit_on_messages_the_rest_take_new_connections(world, dest, most, step, reply):
    dest.message_limit, dest.message_limit_step = Limit(most, reply), step
    relay = world.relay(queue=NO_RETRY, delivery={"concurrency": 1})
    with dest.holding("CONNECT"):
        submit(relay, people(30))
    assert_all_arrive(relay, people(30), dest)


@pytest.mark.parametrize("most, reply, offers", [
    (10, TOO_MANY, ["PIPELINING", "ENHANCEDSTATUSCODES"]),
    (1, TOO_MANY, ["PIPELINING", "ENHANCEDSTATUSCODES"]),
    (10, "452 Too many recipients", []),
    (10, "550 Maximum number of recipients exceeded", []),
    (10, "451 4.7.1 Max RCPT count reached", ["PIPELINING", "ENHANCEDSTATUSCODES"]),
    (10, "550 5.7.1 Recipient limit exceeded", ["PIPELINING", "ENHANCEDSTATUSCODES"]),
    # RFC 5321 §4.5.3.1.10: RFC 821 had the wrong code, and clients should read it as 452.
    (10, "552 5.5.3 Too many recipients", ["PIPELINING", "ENHANCEDSTATUSCODES"]),
])
def test_after_a_limit_on_recipients_the_rest_follow_at_once(world, dest, most, reply, offers):
    dest.recipient_limit, dest.offers = Limit(most, reply), offers
    relay = world.relay(forward=[rule(to=people(35))], queue=NO_RETRY)
    relay.send(ANN, BOB, letter())
    assert_all_arrive(relay, people(35), dest)
    assert max(len(delivery.rcpt_to) for delivery in dest.deliveries) == most


@pytest.mark.parametrize("most, reply", [(10, "554 5.5.3 Too many recipients"), (1, TOO_MANY)])
def test_a_limit_on_recipients_that_comes_at_data_halves_them(world, dest, most, reply):
    dest.recipient_limit, dest.recipient_limit_step = Limit(most, reply), "DATA"
    relay = world.relay(forward=[rule(to=people(35))], queue=NO_RETRY)
    relay.send(ANN, BOB, letter())
    assert_all_arrive(relay, people(35), dest)
    assert most / 2 < max(len(delivery.rcpt_to) for delivery in dest.deliveries) <= most


@pytest.mark.parametrize("step, host, is_one_post", [
    ("CONNECT", "mx.provider.example", False), ("CONNECT", "mx.provider.example", True),
    ("MAIL", "mx.provider.example", True), ("CONNECT", "{}.provider.example", True)])
def test_a_silent_host_of_many_domains_delays_no_other(world, dest, step, host, is_one_post):
    silent = world.mailbox()
    stuck = [f"m@{domain}" for domain in share_host(world, silent, 600, host)]
    relay = world.relay(queue=NO_RETRY)
    with silent.holding(step) as gate:
        submit(relay, [stuck] if is_one_post else stuck)
        gate.wait_until_reached()
        submit(relay, [TARGET])
        assert_all_arrive(relay, [TARGET], dest)


@pytest.mark.parametrize("way, count, concurrency", [
    ("submitted", 50, 20), ("submitted", 20, 2), ("forwarded", 40, 4), ("listed", 40, 20)])
def test_the_copies_of_one_message_are_spread_over_connections(world, dest, way, count,
                                                               concurrency):
    dest.delays["END"] = 0.05
    (members := world.folder / "members").write_text("\n".join(people(count)) + "\n")
    sections = {"submitted": {}, "forwarded": {"forward": [rule(to=people(count))]},
                "listed": {"list": [{"address": BOB, "members": str(members), "posting": "anyone"}]}
                }[way]
    relay = world.relay(queue=NO_RETRY, delivery={"concurrency": concurrency}, **sections)
    if way == "submitted":
        submit(relay, [people(count)])
    else:
        relay.send(ANN, BOB, world.sign(letter()))
    assert_all_arrive(relay, people(count), dest)
    assert len({delivery.connection for delivery in dest.deliveries}) >= min(concurrency, 4)
    assert dest.peak <= concurrency


@pytest.mark.parametrize("count, concurrency", [(50, 1), (200, 2), (400, 4)])
def test_a_small_message_does_not_wait_for_the_end_of_a_large_post(world, dest, count, concurrency):
    dest.delays["END"] = 0.01
    relay = world.relay(queue=NO_RETRY, delivery={"concurrency": concurrency})
    with dest.holding("END") as end:
        submit(relay, [people(count)])
        end.wait_until_reached()
        submit(relay, [TARGET])
    assert_all_arrive(relay, [TARGET], dest)
    assert dest.recipients().index(TARGET) < count / 2


def forward_signed(world, relay, message):
    """Returns the outcome of the first attempt. The sender is proven, so it can be a bounce."""
    return relay.wait_for_outcome(relay.send(ANN, BOB, world.sign(message)).split()[-1])


LARGE = letter(body=("x" * 66 + "\r\n") * 500)


@pytest.mark.parametrize("hosts, dead, message, status", [
    (1, 1, LARGE, "5.3.4"), (1, 3, LARGE, "5.3.4"), (2, 1, LARGE, "5.3.4"), (1, 0, LARGE, "5.3.4"),
    (1, 1, letter(body="grüße\r\n"), "5.6.3"),
], ids=["one dead", "three dead", "two hosts", "none dead", "eight bits"])
def test_a_dead_address_does_not_hide_that_its_host_cannot_take_the_message(world, origin, hosts,
                                                                            dead, message, status):
    for preference in range(hosts):
        mailbox = world.mailbox()
        mailbox.offers = ["SIZE 10000"]
        world.serve_mx("dest.example", mailbox.address, preference)
        world.dns.host(f"mx{preference}.dest.example", *(new_address() for _ in range(dead)))
    event = forward_signed(world, world.relay(forward=[rule()], queue=NO_RETRY), message)
    assert (event["event"], event["reply"].split()[1]) == ("bounced", status)


@pytest.mark.parametrize("preference", [5, 20])
def test_mail_too_big_for_one_host_waits_for_another_that_is_down(world, dest, preference):
    dest.offers = ["SIZE 10000"]
    world.serve_mx("dest.example", new_address(), preference)
    relay = world.relay(forward=[rule()], queue=NO_RETRY)
    assert forward_signed(world, relay, LARGE)["event"] == "deferred"


@pytest.mark.parametrize("listener, other_preference", [
    ("first", None), ("second", None), ("first", 30), ("first", 20)])
def test_a_backup_mx_knows_itself_by_address_and_waits_for_the_primary(world, origin, listener,
                                                                       other_preference):
    primary, second, other = new_address(), new_address(), world.mailbox()
    relay = world.relay(forward=[rule()], queue=NO_RETRY,
                        listen=[{"address": f"{second}:{SMTP_PORT}"}])
    world.serve_mx("dest.example", primary)
    world.dns.mx("dest.example", 20, "backup.dest.example")
    world.dns.host("backup.dest.example", relay.address if listener == "first" else second)
    # RFC 5321 §5.1: a host that is no better than we are is left out too.
    if other_preference:
        world.serve_mx("dest.example", other.address, other_preference)
    event = forward_signed(world, relay, letter())
    assert event["event"] == "deferred", event["reply"]
    mailbox = world.mailbox(address=primary)
    relay.run("queue", "retry", event["id"])
    assert (mailbox.only().rcpt_to, other.connections) == ([f"<{TARGET}>"], 0)


@pytest.mark.parametrize("case", ["messages", "post", "own terms", "smarthost", "short sessions"])
def test_concurrency_is_never_exceeded(world, dest, case):
    dest.delays["END"] = 0.01
    delivery, recipients = {"concurrency": 3}, people(90)
    if case == "own terms":
        delivery = {"destinations": {"dest.example": delivery}}
    elif case == "smarthost":
        delivery["smarthost"] = dest.url
        recipients = [f"m@customer{number}.example" for number in range(90)]
    elif case == "short sessions":
        dest.message_limit = Limit(4, "421 4.7.0 Too many messages")
    relay = world.relay(queue=NO_RETRY, delivery=delivery)
    with dest.holding("END"):
        submit(relay, [recipients] if case == "post" else recipients)
    assert_all_arrive(relay, recipients, dest)
    assert dest.peak <= 3


@pytest.mark.parametrize("case", ["messages", "post", "recipient limit", "reload"])
def test_messages_per_minute_is_never_exceeded(world, dest, case):
    other = world.mailbox("other.example")
    relay = world.relay(forward=[rule(to=people(20))], queue=NO_RETRY,
                        delivery={"destinations": {"dest.example": {"messages_per_minute": 1}}})
    if case == "recipient limit":
        dest.recipient_limit = Limit(5, TOO_MANY)
        relay.send(ANN, BOB, letter())
    else:
        submit(relay, [people(20)] if case == "post" else people(20))
    relay.wait_for("delivered")
    if case == "reload":
        relay.reload()
        submit(relay, [TARGET])
    # While this later mail is delivered, the earlier has every chance to go too.
    submit(relay, people(20, "other.example"))
    other.wait(20)
    relay.stop()
    assert dest.transactions() == 1


@pytest.mark.parametrize("step, is_one_post, under_way", [
    ("END", False, 1), ("END", True, 1), ("RCPT", False, 1), ("CONNECT", False, 0)])
def test_sigterm_lets_a_transaction_end_and_begins_no_other(world, dest, step, is_one_post,
                                                            under_way):
    relay = world.relay(queue=NO_RETRY, delivery={"concurrency": 1})
    with dest.holding(step) as gate:
        submit(relay, [people(10)] if is_one_post else people(10))
        gate.wait_until_reached()
        relay.process.send_signal(signal.SIGTERM)
        relay.wait_for("stopping")
    assert relay.process.wait(PATIENCE) == 0
    assert dest.transactions() == len(dest.deliveries) == under_way
    assert len(relay.events("delivered")) == under_way
    assert_all_arrive(relay.start(), people(10), dest)
