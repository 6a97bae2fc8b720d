"""Content filters judge before the 250, and their changes land in the recipe."""

import pytest

from helpers import ANN, BOB, fields, rule
from lab.base import new_address, output_of
from lab.milter import Milter, packet
from lab.world import letter

ACCEPT = packet("a")


def filtered(world, milter, **settings):
    return world.relay(forward=[rule()], milter=[{"address": milter.endpoint, **settings}])


def test_changes_become_a_recipe(world, dest, peer):
    with Milter(packet("h", "Spam-Score", "1\nInjected: yes"), packet("m", 1, "Subject", "[?] Lunch"),
                packet("m", 1, "Date", ""), packet("m", 1, "From", "eve@fwd.example"),
                packet("b", b"Cleaned\n"), ACCEPT) as milter:
        filtered(world, milter).send(ANN, BOB, world.sign(letter()))
    copy = dest.only()
    assert [fields(copy.data, name) for name in ("Spam-Score", "Subject", "Date", "From")] == [
        ["1 Injected: yes"], ["[?] Lunch"], [], [f"Ann <{ANN}>"]]
    assert copy.data.endswith(b"\r\n\r\nCleaned\r\n")
    for draft in "01", "09":
        assert peer.verify(copy.data, world.dns.texts, draft, copy.mail_from, copy.rcpt_to)[0] == "pass"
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
    assert relay.queue("--history") == []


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
