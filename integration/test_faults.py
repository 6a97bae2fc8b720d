"""One fault at a time: a clear answer while it lasts, and no loss once it is over."""

import errno
import os
import resource
import socket
import struct
import threading

import pytest

from helpers import ANN, BOB, TARGET, Wire, rule, statuses
from lab.base import BATON, PATIENCE, SANITIZED, SMTP_PORT, new_address, wait_until
from lab.world import letter
from traffic import PADDING

DAY = 86400


class Faulty:
    """A relay with tests/faults/preload.cpp in it."""

    def __init__(self, world, **sections):
        self.file = world.folder / "faults"
        self.file.write_bytes(bytes(32))
        self.relay = world.relay(forward=[rule()], **sections)
        self.relay.stop()
        # On one core there is one loop, whose next short timer makes it notice a jump of the clock.
        self.relay.start([
            "taskset", "-c", str(min(os.sched_getaffinity(0))), "env",
            f"LD_PRELOAD={BATON.parent}/tests/libfaults.so", f"BATON_FAULTS={self.file}"])

    def set(self, write=0, sync=0, wall=0, steady=0):
        with self.file.open("r+b") as file:
            file.write(struct.pack("4q", write, sync, wall, steady))


DISK_FAULTS = pytest.mark.parametrize(
    "fault", [{"write": errno.ENOSPC}, {"write": errno.EIO}, {"sync": errno.EIO}],
    ids=["disk full", "write error", "sync error"])


@DISK_FAULTS
@pytest.mark.parametrize("body", ["small\r\n", PADDING], ids=["small", "spilled"])
def test_a_failing_disk_defers_new_mail(world, dest, fault, body):
    faulty = Faulty(world)
    faulty.set(**fault)
    assert faulty.relay.send(ANN, BOB, letter("first", body)).startswith("451 4.3.0")
    assert "storing a message" in faulty.relay.log()
    faulty.set()
    assert faulty.relay.send(ANN, BOB, letter("second", body)).startswith("250")
    faulty.relay.wait_until_empty()
    assert dest.only().data.endswith(letter("second", body))
    assert list((faulty.relay.folder / "data/spool").iterdir()) == []


@DISK_FAULTS
def test_a_delivery_that_cannot_be_recorded_is_not_made_twice(world, dest, fault):
    faulty = Faulty(world)
    dest.replies["END"] = lambda: faulty.set(**fault)
    faulty.relay.send(ANN, BOB, letter())
    wait_until(lambda: "updating the queue" in faulty.relay.log(), "the error")
    faulty.set()
    faulty.relay.wait_until_empty()
    assert len(dest.deliveries) == 1


@pytest.mark.skipif(SANITIZED, reason="the sanitizers need descriptors of their own")
def test_running_out_of_descriptors(world, dest):
    relay = world.relay(forward=[rule()])
    wire = Wire(relay).begin_data()
    resource.prlimit(relay.process.pid, resource.RLIMIT_NOFILE, (60, 60))
    crowd = [socket.create_connection((relay.address, SMTP_PORT)) for _ in range(60)]
    assert "Too many open files" in relay.wait_for("error")["reason"]
    assert wire.say(letter(body=PADDING) + b".\r\n")[0].startswith("451")
    assert wire.begin_data().say(letter() + b".\r\n")[0][:3] in ("250", "451")
    for connection in crowd:
        connection.close()
    wait_until(lambda: relay.send(ANN, BOB, letter()).startswith("250"), "mail to flow again")
    relay.wait_until_empty()
    assert len(dest.deliveries) == len(relay.events("accepted"))


@pytest.mark.parametrize("step", ["CONNECT", "EHLO", "MAIL", "RCPT", "DATA", "END"])
def test_a_next_hop_that_stalls_is_given_up_and_tried_again(world, dest, step):
    faulty, stalled, over = Faulty(world), threading.Event(), threading.Event()

    def stall():
        dest.replies.clear()
        stalled.set()
        over.wait(PATIENCE)
        return "421 Too late"
    dest.replies[step] = stall
    faulty.relay.send(ANN, BOB, letter())
    assert stalled.wait(PATIENCE)
    minutes = iter(range(11, 10**6, 11))
    wait_until(lambda: "timed out" in faulty.relay.log() or faulty.set(steady=60 * next(minutes))
               or over.wait(0.6), "the time-out")
    assert dest.only().rcpt_to == [f"<{TARGET}>"]
    over.set()


def test_a_clock_that_is_put_back_strands_no_mail(world, dest):
    faulty = Faulty(world, queue={"retry": ["1s"]})
    dest.replies["RCPT"] = "450 4.2.0 Later"
    faulty.set(wall=400 * DAY)
    faulty.relay.send(ANN, BOB, letter())
    faulty.relay.wait_for("deferred")
    faulty.set()
    dest.replies.clear()
    assert dest.only().data.endswith(letter())


@pytest.mark.parametrize("reply", [None, "450 4.2.0 Later"])
def test_a_clock_that_leaps_ahead_expires_nothing_untried_or_untold(world, dest, origin, reply):
    faulty = Faulty(world, queue={"retry": ["1h"]})
    dest.replies["RCPT"] = "450 4.2.0 Later"
    faulty.relay.send(ANN, BOB, world.sign(letter()))
    faulty.relay.wait_for("deferred")
    dest.replies["RCPT"] = reply
    faulty.set(wall=10 * DAY)
    if reply:
        assert statuses(origin.only().data)[0]["Status"] == "4.4.7"
    else:
        assert dest.only().rcpt_to == [f"<{TARGET}>"]


def answer(query, code, record=b""):
    question = query[12:query.index(b"\0", 12) + 5]
    return query[:2] + struct.pack(">5H", 0x8180 | code, 1, bool(record), 0, 0) + question + record


@pytest.mark.parametrize("lie", [
    lambda query: b"",
    lambda query: answer(query, 2),
    lambda query: bytes([query[0] ^ 1]) + answer(query, 3)[1:],
    lambda query: answer(query, 0, b"\xc0\x0c\0\x10\0\1\0\0\0\x09\x40\0short"),
    lambda query: answer(query, 0, b"\xc0\x0c\0\x05\0\1\0\0\0\x09\0\2\xc0\x0c"),
], ids=["silence", "SERVFAIL", "another id", "cut short", "CNAME loop"])
def test_a_dns_server_that_is_silent_or_lies_gives_a_4xx(world, lie):
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind((new_address(), 5353))

        def serve():
            while (packet := server.recvfrom(2000))[0]:
                if response := lie(packet[0]):
                    server.sendto(response, packet[1])
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        relay = world.relay(forward=[rule()], dns={
            "servers": ["%s:%d" % server.getsockname()], "timeout": "500ms"})
        assert relay.send(ANN, BOB, world.sign(letter())).startswith("451 4.7.5")
        server.sendto(b"", server.getsockname())
        thread.join()
