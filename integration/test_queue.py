"""What has had its 250 is not lost."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from helpers import ANN, BOB, TARGET, rule
from lab.base import baton, new_address
from lab.world import letter

LARGE = "0123456789\r\n" * 100_000


@pytest.mark.parametrize("body", ["small\r\n", LARGE], ids=["in the database", "in a file"])
def test_a_message_is_delivered_after_kill_9_just_after_its_250(world, dest, body):
    dest.replies["CONNECT"] = "421 4.3.2 Not yet"
    relay = world.relay(forward=[rule(subject_prefix="[fwd]")])
    assert relay.send(ANN, BOB, world.sign(letter(body=body))).startswith("250")
    assert relay.stop(signal.SIGKILL) == -signal.SIGKILL
    assert not dest.deliveries

    dest.replies.clear()
    relay.start().wait_until_empty()
    assert dest.only().data.endswith(body.encode())
    assert world.verify(dest.only())["dkim2"]["result"] == "pass"


def test_a_restart_repeats_no_recipient_that_is_done(world, dest):
    dest.replies["RCPT TO:<late@"] = "450 4.2.0 Later"
    relay = world.relay(forward=[rule(to=[TARGET, "late@dest.example"])])
    relay.send(ANN, BOB, letter())
    relay.wait_for("delivered")
    relay.stop(signal.SIGKILL)
    dest.replies.clear()
    relay.start().wait_until_empty()
    assert [d.rcpt_to for d in dest.deliveries] == [[f"<{TARGET}>"], ["<late@dest.example>"]]


def test_retries_follow_the_schedule_with_jitter(world, dest):
    dest.replies["RCPT"] = "450 4.2.0 Later"
    relay = world.relay(forward=[rule(to=[f"m{n}@dest.example" for n in range(10)])],
                        queue={"retry": ["100ms", "1000s"]})
    relay.send(ANN, BOB, letter())
    relay.wait_for("deferred", 20)
    waits = {int(e["retry_in"][:-1]) for e in relay.events("deferred") if e["attempt"] == "2"}
    assert len(waits) > 1 and all(800 < wait <= 1100 for wait in waits)


def test_many_clients_at_once_get_each_message_through_once(world, dest):
    relay = world.relay(forward=[rule()])
    with ThreadPoolExecutor(16) as pool:
        replies = list(pool.map(lambda n: relay.send(ANN, BOB, letter(body=f"{n}\r\n")),
                                range(300)))
    assert {reply[:3] for reply in replies} == {"250"}
    relay.wait_until_empty()
    assert sorted(int(d.data.split()[-1]) for d in dest.deliveries) == list(range(300))


@pytest.mark.parametrize("damage", [
    "UPDATE message SET arrival = '{' WHERE rowid = 1",
    "UPDATE content SET spilled = 1 WHERE rowid = 1",
    "UPDATE content SET bytes = 'short' WHERE rowid = 1",
    "DELETE FROM content WHERE rowid = 1",
    "DELETE FROM message WHERE rowid = 1",
    "UPDATE recipient SET address = '' WHERE message = (SELECT id FROM message WHERE rowid = 1)",
    "UPDATE recipient SET copy = 9 WHERE message = (SELECT id FROM message WHERE rowid = 1)",
])
def test_a_damaged_entry_is_set_aside_while_the_rest_flows(world, dest, damage):
    dest.replies["RCPT"] = "450 4.2.0 Later"
    relay = world.relay(forward=[rule()])
    damaged = relay.send(ANN, BOB, letter("first")).split()[-1]
    relay.send(ANN, BOB, letter("second"))
    relay.stop()
    relay.query(damage)
    dest.replies.clear()
    assert relay.start().wait_for("set-aside")["id"] == damaged
    assert dest.only().data.endswith(letter("second"))


def test_a_second_process_on_one_data_dir_is_refused(world):
    first = world.relay()
    second = first.folder / "second.toml"
    second.write_text(first.config.read_text().replace(first.address, new_address()))
    run = baton("serve", "-c", second)
    assert (run.returncode, b"another baton is using" in run.stderr) == (2, True)


def test_mail_whose_key_is_gone_is_tried_until_it_expires(world, dest, origin):
    dest.replies["RCPT"] = "450 4.2.0 Later"
    relay = world.relay(forward=[rule()])
    relay.send(ANN, BOB, world.sign(letter()))
    relay.stop()
    world.configure(relay, domain=[{"name": "fwd.example"}], queue={"lifetime": "1s"})
    assert "no longer has a key" in relay.start().wait_for("bounced")["reply"]
    assert origin.only().mail_from == "<>"
