"""Content filters judge before the 250, and their changes land in the recipe."""

import pytest

from helpers import ANN, BOB, fields, rule, statuses
from lab.base import new_address, output_of
from lab.milter import Milter, packet
from lab.world import letter

ACCEPT = packet("a")


def filtered(world, milter, **settings):
    return world.relay(forward=[rule()], milter=[{"address": milter.endpoint, **settings}])


def test_changes_become_a_recipe(world, dest, peer_verdicts):
    with Milter(packet("h", "Spam-Score", "1\nInjected: yes"),
                packet("m", 1, "Subject", "[?] Lunch"),
                packet("m", 1, "Date", ""), packet("m", 1, "From", "eve@fwd.example"),
                packet("b", b"Cleaned\n"), ACCEPT) as milter:
        filtered(world, milter).send(ANN, BOB, world.sign(letter()))
    copy = dest.only()
    assert [fields(copy.data, name) for name in ("Spam-Score", "Subject", "Date", "From")] == [
        ["1 Injected: yes"], ["[?] Lunch"], [], [f"Ann <{ANN}>"]]
    assert copy.data.endswith(b"\r\n\r\nCleaned\r\n")
    assert peer_verdicts(copy) == ["pass", "pass"]
    undone = output_of("undo", "-", stdin=copy.data)
    assert (fields(undone, "Subject"), undone[-10:]) == (["Lunch"], b"At noon?\r\n")
    assert {f"M<{ANN}>\0".encode(), f"R<{BOB}>\0".encode(), b"BAt noon?\r\n"} <= set(milter.packets)


@pytest.mark.parametrize("answer, reply", [
    (packet("r"), "550 5.7.1"),
    (packet("t"), "451 4.7.1"),
    (packet("y", "554 5.7.1 Spam"), "554 5.7.1 Spam"),
    (packet("y", "250 Sure"), "451 4.7.1"),
    (packet("+", "<eve@dest.example>") + ACCEPT, "451 4.7.1"),
    (b"\xff\xff\xff\xff", "451 4.7.1"),
    (b"", "451 4.7.1"),
    (packet("d"), "250"),
], ids=["reject", "defer", "own reply", "positive refusal", "new recipient", "nonsense", "silence",
        "discard"])
def test_nothing_is_forwarded_or_bounced_unless_the_filter_accepts(world, answer, reply):
    with Milter(answer) as milter:
        relay = filtered(world, milter, timeout="20s" if answer else "500ms")
        assert relay.send(ANN, BOB, world.sign(letter())).startswith(reply)
    assert [line["last"] for line in relay.queue("--history")] == [
        "it ended here; filter discard"] * (reply == "250")


def test_quarantine_holds_the_message_for_the_operator(world, dest):
    with Milter(packet("q", "odd"), ACCEPT) as milter:
        relay = filtered(world, milter)
        queue_id = relay.send(ANN, BOB, letter()).split()[-1]
    assert [line["state"] for line in relay.queue()] == ["held"]
    relay.run("queue", "release", queue_id)
    assert dest.only().data.endswith(letter())


@pytest.mark.parametrize("settings, reply", [({}, "451 4.7.1"), ({"when_down": "accept"}, "250")])
def test_a_filter_that_is_down_defers_unless_set_otherwise(world, dest, settings, reply):
    relay = world.relay(forward=[rule()], milter=[{"address": f"{new_address()}:8891", **settings}])
    assert relay.send(ANN, BOB, letter()).startswith(reply)


def test_a_quarantine_keeps_the_other_filters_and_the_guard_on_from(world, dest):
    with (Milter(packet("b", b"Cleaned\n"), ACCEPT) as first,
          Milter(packet("m", 1, "From", "eve@fwd.example"), packet("q", "odd"), ACCEPT) as second,
          Milter(packet("h", "Seen", "yes"), ACCEPT) as third):
        relay = world.relay(forward=[rule()],
                            milter=[{"address": m.endpoint} for m in (first, second, third)])
        queue_id = relay.send(ANN, BOB, letter()).split()[-1]
    assert relay.report("queue", "release", queue_id)["changed"] == 1
    assert dest.only().data.endswith(letter(body="Cleaned\r\n", fields="Seen: yes\r\n"))
    relay.wait_until_empty()
    assert "filter_" not in relay.query("SELECT arrival FROM message")[0][0]


def test_the_refusal_of_one_recipient_spares_the_others(world, dest, origin):
    with Milter(ACCEPT) as milter:
        milter.replies[b"R<old@fwd.example>\0"] = packet("y", "550 5.1.1 Closed")
        relay = world.relay(forward=[rule("@fwd.example")], milter=[{"address": milter.endpoint}])
        assert relay.send(ANN, "old@fwd.example", letter()) == "550 5.1.1 Closed"
        both = ["old@fwd.example", BOB]
        assert relay.send(ANN, both, world.sign(letter(), ANN, both)).startswith("250")
    assert dest.only().data.endswith(letter())
    assert statuses(origin.only().data)[0]["Final-Recipient"] == "rfc822; old@fwd.example"


def test_the_filter_is_told_the_clients_confirmed_name(world, dest):
    world.dns.host("out.origin.example", "127.0.0.9")
    world.dns.lines.append("ptr-record=10.0.0.127.in-addr.arpa,out.origin.example")
    with Milter(ACCEPT) as milter:
        relay = filtered(world, milter)
        for source in "127.0.0.9", "127.0.0.10":
            relay.send(ANN, BOB, letter(), source=source)
    assert [p.partition(b"\0")[0] for p in milter.packets if p[:1] == b"C"] == [
        b"Cout.origin.example", b"C[127.0.0.10]"]


def test_donotmodify_binds_a_filter(world, dest):
    signed = world.sign(letter(), ANN, [BOB], "--flag=donotmodify")
    with Milter(packet("m", 1, "Subject", "Spam"), packet("b", b"Cleaned\n"), ACCEPT) as milter:
        filtered(world, milter).send(ANN, BOB, signed)
    assert dest.only().data.endswith(signed)
