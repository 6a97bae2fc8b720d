"""Kills, stops and power cuts lose nothing that has had its 250."""

import os
import random
import re
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from helpers import ANN, BOB, rule
from lab.base import SANITIZED, wait_until
from traffic import PADDING, Traffic, numbered

KILLS = int(os.environ.get("BATON_KILLS", 20))


@pytest.mark.parametrize("how, times", [(signal.SIGKILL, KILLS), (signal.SIGTERM, 5)],
                         ids=["kill", "term"])
def test_every_accepted_message_is_delivered_or_bounced(world, how, times):
    traffic, chance = Traffic(world), random.Random(8)
    relay = world.relay(**traffic.sections)
    traffic.start([relay])
    for _ in range(times):
        traffic.await_more(chance.randint(1, 30))
        traffic.stopping.wait(chance.uniform(0, 0.02))
        assert relay.stop(how) == (0 if how == signal.SIGTERM else -how)
        relay.start()
    traffic.stop()
    relay.wait_until_empty()
    print(account := f"{times} stops: {traffic.account()}")
    assert how == signal.SIGKILL or account.endswith(" 0 duplicates")
    wait_until(lambda: not any((relay.folder / "data/spool").iterdir()), "the spool to empty")


def calls_in(trace):
    """Each system call as the line on which it began, that on which it ended, and its text."""
    begun = {}
    for number, line in enumerate(trace.splitlines()):
        thread, text = line.split(None, 1)
        if text.endswith("<unfinished ...>"):
            begun[thread] = number, text
        elif text.startswith("<..."):
            yield begun[thread][0], number, begun.pop(thread)[1] + text
        else:
            yield number, number, text


def unsynced(calls):
    """For each 250, the files that a power cut at that moment could have taken it from."""
    def is_synced(path, after, before):
        return any(re.match(rf"f(data)?sync\(\d+<[^>]*/{path}>.*= 0$", text)
                   for began, ended, text in calls if after < began and ended < before)

    found = {}
    for replied, _, text in calls:
        if not (reply := re.match(r"send.*250 2.0.0 Ok: queued as (\w+)", text)):
            continue
        rows = [ended for _, ended, t in calls if "queue.sqlite-wal>" in t[:300] and reply[1] in t]
        spilled = [ended for _, ended, t in calls if re.match(rf"write\(\d+<[^>]*/{reply[1]}>", t)]
        needs = {"queue.sqlite-wal": min(rows)}
        if spilled:
            needs |= {f"spool/{reply[1]}": max(spilled), "spool": min(spilled)}
        found[reply[1]] = [
            path for path, after in needs.items() if not is_synced(path, after, replied)]
    return found


@pytest.mark.skipif(SANITIZED, reason="the sanitizers cannot run under a tracer")
def test_no_250_precedes_the_sync_of_its_data_its_file_and_the_folder(world, dest, tmp_path):
    relay = world.relay(forward=[rule()])
    relay.stop()
    relay.start(["strace", "-DfyqqI4", "-s5000", "-o", tmp_path / "trace",
                 "-etrace=write,pwrite64,sendto,sendmsg,fsync,fdatasync"])
    with ThreadPoolExecutor(8) as pool:
        ids = list(pool.map(lambda n: relay.send(
            ANN, BOB, numbered(n, PADDING if n % 2 else "Hi\r\n")).split()[-1], range(40)))
    relay.stop()
    wait_until(lambda: " stopped\\n" in (tmp_path / "trace").read_text(), "the end of the trace")
    calls = list(calls_in((tmp_path / "trace").read_text()))
    assert unsynced(calls) == {queue_id: [] for queue_id in ids}

    without_syncs = unsynced([call for call in calls if "sync(" not in call[2][:10]])
    assert [len(without_syncs[queue_id]) for queue_id in ids] == [1, 3] * 20
