"""Name servers that are lame, know no EDNS, or change while baton runs."""

import itertools
import os
import shlex
import socket
import socketserver
import struct
import subprocess
import sys
import threading

import pytest

from helpers import ANN, BOB, rule
from lab.base import PATIENCE, new_address, wait_until
from lab.dns import PORT
from lab.world import letter
from namespaces import in_namespace

AA, RA = 0x400, 0x80
FORMERR, SERVFAIL, NXDOMAIN, NOTIMP, REFUSED = range(1, 6)


def record(owner, kind, data, ttl=60, rank=1):
    return owner + struct.pack(">HHIH", kind, rank, ttl, len(data)) + data


ROOT_SERVER = record(b"\0", 2, b"\1a\4root\0")
OWN_SERVER = record(b"\xc0\x0c", 2, b"\2ns\xc0\x0c")
SOA = record(b"\xc0\x0c", 6, bytes(22))
ALIAS = record(b"\xc0\x0c", 5, b"\5other\0")
OPT, BADVERS = (record(b"\0", 41, b"", code << 24, 1232) for code in (0, 1))


def responding(flags, answer=b"", authority=b"", additional=b""):
    def respond(query):
        counts = map(bool, (answer, authority, additional))
        return (query[:2] + struct.pack(">5H", 0x8100 | flags, 1, *counts)
                + query[12:query.index(b"\0", 12) + 5] + answer + authority + additional)
    return respond


def silent(query):
    return None


def has_edns(query):
    return query[11] == 1


class NameServer(socketserver.ThreadingUDPServer):
    daemon_threads = True

    def __init__(self, respond, port):
        self.address, self.respond, self.queries = new_address(), respond, []
        self.endpoint = f"{self.address}:{port}"
        super().__init__((self.address, port), None)
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def finish_request(self, request, client):
        query, channel = request
        self.queries.append(query)
        if response := self.respond(query):
            channel.sendto(response, client)


@pytest.fixture
def name_server():
    made = []
    yield lambda respond, port=PORT: made.append(NameServer(respond, port)) or made[-1]
    for server in made:
        server.shutdown()
        server.server_close()


@pytest.fixture
def honest(world):
    def respond(query):
        with socket.socket(type=socket.SOCK_DGRAM) as upstream:
            upstream.settimeout(PATIENCE)
            upstream.sendto(query, (world.dns.address, PORT))
            return upstream.recv(4096)
    return respond


def relay_asking(world, *servers):
    return world.relay(forward=[rule()], queue={"retry": ["1h"]},
                       dns={"servers": [server.endpoint for server in servers]})


@pytest.fixture
def dest(world):
    """The mail server of every name under dest.example."""
    mailbox = world.mailbox("dest.example")
    world.dns.lines += [f"address=/dest.example/{mailbox.address}", "local=/dest.example/"]
    return mailbox


NUMBERS = itertools.count()


def submit(relay):
    """To a new domain each time, so that no open connection spares the look-up."""
    reply = relay.submit(BOB, f"robert@d{next(NUMBERS)}.dest.example", letter(author=BOB))
    assert reply.startswith("250")
    return reply.split()[-1]


def outcome(relay):
    return relay.wait_for_outcome(submit(relay))


LAME = {
    "no records": responding(0),
    "NXDOMAIN": responding(NXDOMAIN),
    "only an SOA": responding(0, authority=SOA),
    "referral": responding(0, authority=OWN_SERVER),
    "upward referral": responding(0, authority=ROOT_SERVER),
    "upward referral with RA": responding(RA, authority=ROOT_SERVER),
    "upward referral with AA": responding(AA, authority=ROOT_SERVER),
    "alias that is not followed": responding(AA, ALIAS),
    "BADVERS": responding(RA, additional=BADVERS),
}
FAILING = {"FORMERR": responding(FORMERR), "SERVFAIL": responding(RA | SERVFAIL),
           "REFUSED": responding(REFUSED)}


@pytest.mark.parametrize("kind", LAME | FAILING)
def test_a_lame_answer_is_a_temporary_failure(world, name_server, kind):
    event = outcome(relay_asking(world, name_server((LAME | FAILING)[kind])))
    assert (event["event"], event["reply"][:9]) == ("deferred", "451 4.4.3")


@pytest.mark.parametrize("kind", LAME | FAILING)
def test_after_a_lame_answer_the_next_server_is_asked(world, dest, name_server, honest, kind):
    relay = relay_asking(world, name_server((LAME | FAILING)[kind]), name_server(honest))
    assert [outcome(relay)["event"] for _ in range(2)] == ["delivered"] * 2


def test_a_silent_server_is_overtaken(world, dest, name_server, honest):
    relay = relay_asking(world, name_server(silent), name_server(honest))
    assert outcome(relay)["event"] == "delivered"


def test_a_late_answer_still_counts(world, dest, name_server, honest):
    second = name_server(silent)
    first = name_server(lambda query: wait_until(lambda: second.queries, "the next try")
                        and honest(query))
    assert outcome(relay_asking(world, first, second))["event"] == "delivered"


@pytest.mark.parametrize("respond", [
    responding(AA), responding(RA), responding(AA | NXDOMAIN), responding(RA | NXDOMAIN),
    responding(RA, authority=OWN_SERVER), responding(AA, ALIAS, SOA), None,
], ids=["AA", "RA", "AA NXDOMAIN", "RA NXDOMAIN", "RA with NS", "AA alias", "dnsmasq"])
def test_an_absence_that_is_vouched_for_is_final(world, name_server, honest, respond):
    second = name_server(honest)
    event = outcome(relay_asking(world, name_server(respond or honest), second))
    assert (event["reply"][0], second.queries) == ("5", [])


@pytest.mark.parametrize("refuse", [
    responding(FORMERR), responding(FORMERR, additional=OPT), responding(NOTIMP),
    responding(SERVFAIL), responding(RA, additional=BADVERS),
], ids=["FORMERR", "FORMERR with OPT", "NOTIMP", "SERVFAIL", "BADVERS"])
def test_each_question_is_asked_again_without_edns(world, dest, name_server, honest, refuse):
    server = name_server(lambda query: (refuse if has_edns(query) else honest)(query))
    relay = relay_asking(world, server)
    assert [outcome(relay)["event"] for _ in range(3)] == ["delivered"] * 3
    assert all(query[3] & 0x20 for query in server.queries), "the AD bit is missing"

    server.respond = honest
    server.queries.clear()
    assert outcome(relay)["event"] == "delivered" and has_edns(server.queries[0])


@pytest.mark.parametrize("refuse", [silent, lambda query: query[:2] + b"\x81\1" + bytes(8)],
                         ids=["silence", "FORMERR without the question"])
def test_so_is_one_that_edns_leaves_unanswered(world, dest, name_server, honest, refuse):
    server = name_server(lambda query: (refuse if has_edns(query) else honest)(query))
    assert outcome(relay_asking(world, server))["event"] == "delivered"


IS_ISOLATED = "BATON_TEST_ISOLATED" in os.environ


class System:
    """A relay with no `dns.servers`, and an /etc of its own."""

    def __init__(self, world, text):
        self.file = world.folder / "etc/resolv.conf"
        self.file.parent.mkdir()
        self.rewrite(text)
        self.relay = world.relay(forward=[rule()], queue={"retry": ["1h"]})
        self.relay.stop()
        self.relay.config.write_text(
            self.relay.config.read_text().replace(f'servers = ["{world.dns.server}"]', ""))
        self.relay.start(in_namespace(
            ["--mount"], f"mount --bind {shlex.quote(str(self.file.parent))} /etc"))

    def rewrite(self, text):
        self.file.write_text(text)

    def replace(self, text):
        self.file.with_name("new").write_text(text)
        self.file.with_name("new").rename(self.file)

    def link(self, text):
        self.file.with_name("other").write_text(text)
        self.file.unlink()
        self.file.symlink_to("other")


def naming(*servers):
    return "".join(f"nameserver {server.address}\n" for server in servers)


@pytest.mark.skipif(IS_ISOLATED, reason="this is already that network")
def test_the_systems_servers_in_a_network_of_our_own(tmp_path):
    run = subprocess.run(
        [*in_namespace(["--net", "--mount"], "ip link set lo up"), sys.executable, "-B", "-m",
         "pytest", "-p", "no:cacheprovider", "--tb=short", "--show-capture=no",
         f"--basetemp={tmp_path}/inner",
         f"{__file__}::TestTheSystemsServers"],
        env=os.environ | {"BATON_TEST_ISOLATED": "1"}, capture_output=True, text=True)
    assert run.returncode == 0 and " passed" in run.stdout, run.stdout


class TestTheSystemsServers:
    __test__ = IS_ISOLATED

    @pytest.mark.parametrize("change", [System.rewrite, System.replace, System.link])
    def test_a_change_is_picked_up(self, world, dest, name_server, honest, change):
        old, new = name_server(honest, 53), name_server(honest, 53)
        system = System(world, naming(old))
        assert outcome(system.relay)["event"] == "delivered"
        change(system, f"# made anew\nsearch lan\nnameserver nonsense\n{naming(new)}")
        wait_until(lambda: outcome(system.relay) and new.queries, "a question to the new server")
        assert system.relay.events("deferred") == []
        old.queries.clear()
        assert outcome(system.relay)["event"] == "delivered" and old.queries == []

    def test_a_question_under_way_goes_on_to_the_new(self, world, dest, name_server, honest):
        old = name_server(silent, 53)
        system = System(world, naming(old))
        submit(system.relay)
        wait_until(lambda: old.queries, "a question")
        system.replace(naming(name_server(honest, 53)))
        assert dest.only() and system.relay.events("deferred") == []

    def test_rotate_is_heeded(self, world, dest, name_server, honest):
        servers = name_server(honest, 53), name_server(honest, 53)
        System(world, naming(*servers) + "options ndots:2 rotate\n").relay.send(ANN, BOB, letter())
        assert dest.only() and all(server.queries for server in servers)
