"""Stores of each released format open whole, and those of a later one are left alone."""

import base64
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from lab.base import output_of
from lab.world import letter
from lists import MEMBERS, list_relay, roster

FIXTURES = sorted(Path(__file__).with_name("stores").glob("format-*.sql"))


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.stem)
def test_mail_is_delivered_from_a_store_of_each_format(world, dest, fixture):
    relay = list_relay(world)
    relay.stop()
    store = relay.folder / "data/queue.sqlite"
    store.unlink()
    with closing(sqlite3.connect(store)) as database:
        database.executescript(fixture.read_text())
    relay.start()
    copies = {copy.rcpt_to[0]: copy.data for copy in dest.wait(3)}
    assert sorted(copies) == ["<robert@dest.example>", f"<{MEMBERS[1]}>", f"<{MEMBERS[2]}>"]
    for address, data in copies.items():
        assert (b"[fwd] Lunch" if "robert" in address else b"[dev] Lunch") in data
        assert base64.b64encode(address.encode()) in data
        assert output_of("undo", "-", stdin=data).endswith(letter())
    assert roster(relay) == MEMBERS[1:]


def test_there_is_a_fixture_for_the_present_format(world):
    assert world.relay().query("PRAGMA user_version") == [(len(FIXTURES),)]


@pytest.mark.parametrize("command", [["serve"], ["queue", "list"]])
def test_a_store_of_a_later_format_is_refused_untouched(world, command):
    relay = world.relay()
    relay.stop()
    relay.query("PRAGMA user_version = 999")
    before = (relay.folder / "data/queue.sqlite").read_bytes()
    run = relay.run(*command)
    assert (run.returncode, b"run the newer baton" in run.stderr) == (2, True)
    assert (relay.folder / "data/queue.sqlite").read_bytes() == before
