"""Copies of one signed message that its signers did not mean to exist."""

import pytest

from helpers import ANN, BOB, rule
from lab.milter import Milter, packet
from lab.world import letter

CAROL = "carol@fwd.example"
LIST = "list@lists.example"
REFUSAL = "550 5.7.1 This is a replay"


@pytest.fixture
def strict(world, dest):
    return world.relay(forward=[rule("@fwd.example")], dkim2={"on_replay": "reject"},
                       dns={"timeout": "300ms"})


def resent(world, signed, recipient, *options):
    return world.sign(signed, LIST, [recipient], *options, domain="lists.example")


def test_a_replay_is_logged_and_accepted_by_default(world, dest):
    relay = world.relay(forward=[rule()])
    signed = world.sign(letter())
    assert [relay.send(ANN, BOB, signed)[:3] for _ in range(3)] == ["250"] * 3
    assert [event["copies_too_many"] for event in relay.events("replay")] == ["1", "2"]


def test_a_replay_is_refused_even_after_a_restart(world, strict):
    signed = world.sign(letter())
    assert strict.send(ANN, BOB, signed).startswith("250")
    strict.stop()
    assert strict.start().send(ANN, BOB, signed).startswith(REFUSAL)


def test_each_signed_recipient_may_have_one_copy(world, strict):
    signed = world.sign(letter(), ANN, [BOB, CAROL, "dave@fwd.example"])
    assert [strict.send(ANN, to, signed)[:3] for to in (BOB, CAROL, BOB)] == ["250", "250", "550"]


def test_a_fan_out_that_is_not_flagged_is_a_replay(world, strict):
    post = world.sign(letter(), ANN, [LIST])
    assert strict.send(LIST, BOB, resent(world, post, BOB)).startswith("250")
    assert strict.send(LIST, CAROL, resent(world, post, CAROL)).startswith(REFUSAL)


def test_one_post_by_list_and_by_cc_is_no_replay(world, strict):
    post = world.sign(letter(), ANN, [LIST, BOB])
    for member in BOB, CAROL:
        assert strict.send(LIST, member, resent(world, post, member,
                                                "--flag=exploded"))[:3] == "250"
    assert strict.send(ANN, BOB, post).startswith("250")
    assert not strict.events("replay")


def test_a_retry_after_our_own_4xx_is_no_replay(world, strict):
    signed = world.sign(letter())
    del world.dns.texts["e1._domainkey.origin.example"]
    world.dns.silence("origin.example")
    world.dns.publish()
    assert strict.send(ANN, BOB, signed).startswith("451")
    world.dns.lines.pop()
    world.key("origin.example")
    world.dns.publish()
    wait = (strict.send(ANN, BOB, signed)[:3] for _ in range(50))
    assert next(code for code in wait if code != "451") == "250"
    assert not strict.events("replay")


def test_a_verified_message_that_was_deferred_is_no_replay(world, dest):
    signed, sections = world.sign(letter()), {"forward": [rule()], "dkim2": {"on_replay": "reject"}}
    with Milter(packet("t")) as milter:
        relay = world.relay(milter=[{"address": milter.endpoint}], **sections)
        assert relay.send(ANN, BOB, signed).startswith("451")
    world.configure(relay, domain=[world.domain("fwd.example")], **sections)
    relay.reload()
    assert relay.send(ANN, BOB, signed).startswith("250")
