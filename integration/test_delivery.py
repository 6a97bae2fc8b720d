"""The SMTP client: finding the next hop, and reading its answers."""

import itertools
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from helpers import ANN, BOB, TARGET, Wire, rule
from lab.base import SMTP_PORT, new_address, wait_until
from lab.mailbox import HANG_UP
from lab.world import letter


def forward_one(world, message=letter(), **sections):
    relay = world.relay(forward=[rule()], **sections)
    assert relay.send(ANN, BOB, message).startswith("250")
    return relay


def first_then_usual(*replies):
    return itertools.chain(replies, itertools.repeat(None)).__next__


def test_the_best_mx_is_tried_first_and_the_next_when_it_is_down(world):
    best, backup = world.mailbox(), world.mailbox()
    world.serve_mx("dest.example", best.address, 1)
    world.serve_mx("dest.example", backup.address, 10)
    relay = forward_one(world)
    relay.wait_for("delivered")
    assert (len(best.deliveries), backup.connections) == (1, 0)
    best.replies = {"CONNECT": "421 4.3.2 Closed", "MAIL": HANG_UP}
    relay.send(ANN, BOB, letter())
    assert relay.wait_for("delivered", 2)["host"] == "mx10.dest.example"
    assert not relay.events("deferred")


def test_a_domain_without_mx_is_its_own_mail_server(world):
    mailbox = world.mailbox()
    world.dns.host("dest.example", mailbox.address)
    forward_one(world)
    assert mailbox.only().rcpt_to == [f"<{TARGET}>"]


def test_a_null_mx_fails_at_once(world):
    mailbox = world.mailbox()
    world.dns.host("dest.example", mailbox.address)
    world.dns.null_mx("dest.example")
    event = forward_one(world).wait_for("failed")
    assert (event["reply"][:10], event["attempt"], mailbox.connections) == ("556 5.1.10", "1", 0)


def test_a_domain_that_does_not_exist_fails_and_silent_dns_defers(world):
    assert forward_one(world).wait_for("failed")["reply"].startswith("550 5.1.2")
    world.dns.silence("dest.example")
    relay = forward_one(world, dns={"timeout": "200ms"})
    assert relay.wait_for("deferred")["reply"].startswith("451 4.4.3")


def test_ipv6_is_used_and_a_dead_address_falls_back_to_ipv4(world):
    try:
        over_v6 = world.mailbox(address="::1", port=0)
    except OSError:
        pytest.skip("loopback has no IPv6")
    port = over_v6.server_address[1]
    over_v4 = world.mailbox("dest.example", port=port)
    world.dns.host("mx10.dest.example", "::1")
    assert forward_one(world, delivery={"port": port}).wait_for("delivered")["address"][0] == "["
    over_v6.stop()
    event = forward_one(world, delivery={"port": port}).wait_for("delivered")
    assert (event["address"], event["attempt"]) == (f"{over_v4.address}:{port}", "1")


def test_a_private_mx_is_not_contacted_by_default(world, dest):
    relay = forward_one(world, delivery={"allow_private_mx": False})
    assert "allow_private_mx" in relay.wait_for("deferred")["reply"]
    assert dest.connections == 0


def test_transports_come_before_the_smarthost_and_that_before_mx(world, dest):
    smarthost, special = world.mailbox(), world.mailbox()
    world.dns.host("special.example", special.address)
    relay = world.relay(forward=[rule(to=[TARGET, "x@other.example"])], delivery={
        "smarthost": smarthost.url, "allow_private_mx": False,
        "transports": {"other.example": "smtp://special.example:2525"}})
    relay.send(ANN, BOB, letter())
    assert smarthost.only().rcpt_to == [f"<{TARGET}>"]
    assert special.only().rcpt_to == ["<x@other.example>"]
    assert dest.connections == 0


def test_a_connection_is_reused(world, dest):
    relay = world.relay(forward=[rule(to=[f"m{n}@dest.example" for n in range(8)])],
                        delivery={"concurrency": 1})
    relay.send(ANN, BOB, world.sign(letter()))
    assert (len(dest.wait(8)), dest.connections) == (8, 1)


@pytest.mark.parametrize("offers", [["PIPELINING"], []])
def test_each_recipient_has_its_own_outcome(world, dest, offers):
    dest.offers = offers
    dest.replies = {"RCPT TO:<gone@": "550 5.1.1 No",
                    "RCPT TO:<later@": first_then_usual("450 4.2.0 Later")}
    relay = world.relay(forward=[rule(to=[f"{n}@dest.example" for n in ("gone", "now", "later")])])
    relay.send(ANN, BOB, letter())
    assert [d.rcpt_to for d in dest.wait(2)] == [["<now@dest.example>"], ["<later@dest.example>"]]
    assert relay.wait_for("failed")["to"] == "<gone@dest.example>"


def test_lmtp_answers_for_each_recipient_after_the_data(world):
    own = world.mailbox(lmtp=True)
    own.replies["END <full@"] = "552 5.2.2 Full"
    relay = world.relay(domain=[world.domain("fwd.example", relay_to=own.url)])
    relay.send(ANN, ["a@fwd.example", "full@fwd.example", "b@fwd.example"], letter())
    assert own.only().rcpt_to == ["<a@fwd.example>", "<b@fwd.example>"]
    assert relay.wait_for("failed")["to"] == "<full@fwd.example>"


@pytest.mark.parametrize("step", ["CONNECT", "EHLO", "MAIL", "RCPT", "DATA", "END"])
@pytest.mark.parametrize("trouble", [HANG_UP, "421 4.7.0 Slow down", "451 4.3.0 Oops", "nonsense",
                                     "250-Ok\r\n521 No"])
def test_trouble_at_any_step_defers_and_the_retry_delivers(world, dest, step, trouble):
    dest.replies[step] = first_then_usual(trouble)
    relay = forward_one(world)
    assert relay.wait_for("delivered")["attempt"] == "2"
    assert len(relay.events("deferred")) == 1


def test_a_server_without_esmtp_gets_helo(world, dest):
    dest.replies["EHLO"] = "500 What?"
    forward_one(world)
    assert dest.only().parameters == ""
    assert dest.commands[1] == "HELO mx.fwd.example"


def test_eight_bit_mail_is_never_converted(world, dest):
    dest.offers = []
    labelled = letter(fields="Content-Transfer-Encoding: 8bit\r\n")
    relay = forward_one(world, labelled)
    assert dest.only().data.endswith(labelled)
    relay.send(ANN, BOB, letter(body="grüße\r\n"))
    assert relay.wait_for("failed")["reply"].startswith("554 5.6.3")

    capable = world.mailbox()
    world.serve_mx("dest.example", capable.address, 20)
    forward_one(world, letter(body="grüße\r\n"))
    assert capable.only().data.endswith("grüße\r\n".encode())


def test_a_server_that_allows_one_connection_gets_all_the_mail(world, dest):
    first_is_open = threading.Event()

    def greet():
        if dest.connections > 1:
            first_is_open.wait(30)
            return "421 4.7.0 Too many connections"

    dest.replies = {"CONNECT": greet, "MAIL": first_is_open.set}
    relay = world.relay(forward=[rule(to=[f"m{n}@dest.example" for n in range(200)])],
                        queue={"retry": ["1h"]})
    relay.send(ANN, BOB, letter())
    wait_until(lambda: sum(len(d.rcpt_to) for d in dest.deliveries) == 200, "every copy")


def test_a_server_that_never_answers_delays_no_other(world, dest):
    with socket.create_server((new_address(), 2525)) as mute:
        world.serve_mx("mute.example", mute.getsockname()[0])
        relay = world.relay(forward=[rule(), rule("m@fwd.example", "m@mute.example")])
        for _ in range(30):
            relay.send(ANN, "m@fwd.example", letter())
        relay.send(ANN, BOB, letter())
        assert dest.only().rcpt_to == [f"<{TARGET}>"]
        assert not relay.events("deferred")


def test_ten_thousand_messages_for_a_silent_server_hold_up_no_other(world, dest):
    with socket.create_server((new_address(), SMTP_PORT)) as silent:
        world.serve_mx("stalled.example", silent.getsockname()[0])
        relay = world.relay(forward=[rule(), rule("slow@fwd.example", "x@stalled.example")])
        one = f"MAIL FROM:<{ANN}>\r\nRCPT TO:<slow@fwd.example>\r\nDATA\r\n".encode()

        def fill(wire):
            wire.say(b"EHLO c.test\r\n")
            for _ in range(200):
                wire.say(one, 3)
                assert wire.say(letter() + b".\r\n")[0].startswith("250")
        with ThreadPoolExecutor(50) as pool:
            list(pool.map(fill, [Wire(relay) for _ in range(50)]))
        relay.send(ANN, BOB, letter())
        assert dest.only().rcpt_to == [f"<{TARGET}>"]
        assert relay.report("queue", "list", "--domain=stalled.example")["total"] == 10_000
        assert relay.events("deferred") == []


def test_a_rate_limit_reply_rests_that_destination_alone(world, dest):
    busy = world.mailbox("busy.example")
    busy.replies["MAIL"] = "421 4.7.0 Too fast"
    relay = world.relay(forward=[rule(), rule("b@fwd.example", "x@busy.example")],
                        queue={"retry": ["1h"]})
    for count in 1, 2, 3:
        relay.send(ANN, "b@fwd.example", letter())
        assert "Too fast" in relay.wait_for("deferred", count)["reply"]
    relay.send(ANN, BOB, letter())
    assert (busy.connections, dest.only().rcpt_to) == (1, [f"<{TARGET}>"])


def test_a_destination_has_its_own_concurrency_and_rate(world, dest):
    slow = world.mailbox("slow.example")
    terms = {"slow.example": {"messages_per_minute": 1}, "dest.example": {"concurrency": 1}}
    targets = [f"m{n}@{domain}" for domain in terms for n in range(20)]
    relay = world.relay(forward=[rule(to=targets)], delivery={"destinations": terms})
    relay.send(ANN, BOB, world.sign(letter()))
    dest.wait(20)
    assert (dest.connections, len(slow.wait(1))) == (1, 1)


def test_with_ipv6_off_no_ipv6_connection_is_made(world, dest):
    world.dns.mx("dest.example", 1, "six.dest.example")
    world.dns.host("six.dest.example", "::1")
    relay = world.relay(forward=[rule()], delivery={"address_family": "ipv4"})
    relay.send(ANN, BOB, letter())
    assert (relay.wait_for("delivered")["host"], relay.events("unreachable")) == (
        "mx10.dest.example", [])


def test_an_mx_with_an_international_name_is_like_any_other(world):
    mailbox = world.mailbox("xn--bcher-kva.example")
    world.relay(forward=[rule(to="x@bücher.example")]).send(ANN, BOB, letter())
    assert mailbox.only().rcpt_to == ["<x@xn--bcher-kva.example>"]


def test_localhost_needs_no_dns(world):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    own = world.mailbox(address="127.0.0.1", port=port)
    forward_one(world, delivery={"smarthost": f"smtp://localhost:{port}"})
    assert own.only().rcpt_to == [f"<{TARGET}>"]


def test_with_ipv6_off_an_ipv6_listener_still_works(world):
    try:
        with socket.create_server(("::1", 0), family=socket.AF_INET6) as probe:
            port = probe.getsockname()[1]
    except OSError:
        pytest.skip("loopback has no IPv6")
    world.relay(listen=[{"address": f"[::1]:{port}"}], delivery={"address_family": "ipv4"})
    with socket.create_connection(("::1", port), 10) as client:
        assert client.recv(3) == b"220"
