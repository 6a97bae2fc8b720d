"""baton and Postfix, each with the same backlog, before the same difficult receivers.

Every run has a new relay, new receivers and a new name server, so nothing is learnt beforehand.
Both relays expand the same alias file, look up the same MX records, and keep their default
scheduler settings, with the first retry after five minutes. Postfix can ask only the name server
in /etc/resolv.conf, so the case runs in a mount and a network namespace of its own, where that
file names a dnsmasq on port 53 and loopback is the only interface.

Feeding is not timed. While the backlog goes in over SMTP, the receivers take connections but
neither greet nor refuse them, so neither relay can deliver or learn anything, however fast it
accepts mail. A moment after the last 250 they all begin to answer, and the clock starts. The mail
is thus on its ordinary first attempt: a flush would have a scheduler overlook what it has learnt.

A run is over when each deliverable recipient is delivered or logged as deferred or bounced, or
when nothing new has arrived for `QUIET` seconds; the latter is printed as "stalled". The time is
that of the last delivery, as the receiver saw it. A larger share takes longer to send, so baton is
also timed up to the share that Postfix reached in the same round.
Receivers take their time to greet and to keep a message, so that scheduling decides, not the CPU.
"""

import fcntl
import re
import signal
import smtplib
import socket
import struct
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Callable

from lab.base import SMTP_PORT, new_address
from lab.mailbox import Limit, Mailbox
from lab.postfix import Postfix
from lab.world import World

from .contenders import ONLY_DKIM2, Arena
from .load import ANN, message_of

GREETING, KEEPING = 0.1, 0.02
# Lets a relay take all that it has accepted into its scheduler.
SETTLING = 1.0
QUIET = 10.0

Messages = list[list[str]]


@dataclass
class Backlog:
    """The targets of each message. Those that no server will take are fed first."""

    deliverable: Messages
    hopeless: Messages = field(default_factory=list)


@dataclass
class Started:
    address: str
    # The recipients that it has deferred or bounced.
    given_up: Callable[[], set[str]]


@dataclass
class Result:
    wanted: int
    # When each recipient's copy was kept, in seconds from the start and in order.
    arrivals: list[float]
    has_stalled: bool

    def cut_to(self, other: "Result") -> "Result":
        """The run up to the moment at which it had delivered as many as `other` did."""
        return Result(self.wanted, self.arrivals[:len(other.arrivals)], False)


Scenario = Callable[[World, ExitStack], Backlog]
Starter = Callable[[World, ExitStack, str], Started]


def messages(count: int, recipients: int = 1) -> Messages:
    return [[f"m{n}-{r}@dest.example" for r in range(recipients)] for n in range(count)]


def receiver(world: World, preference: int = 10) -> Mailbox:
    mailbox = world.mailbox()
    mailbox.delays = {"CONNECT": GREETING, "END": KEEPING}
    world.serve_mx("dest.example", mailbox.address, preference)
    return mailbox


def connection_limit(world: World, _: ExitStack) -> Backlog:
    """300 messages; 421 to more than 3 connections"""
    receiver(world).connection_limit = Limit(3, "421 4.7.0 Too many connections")
    return Backlog(messages(300))


def session_limit(world: World, _: ExitStack) -> Backlog:
    """300 messages; 452 to MAIL after 5 on a connection"""
    receiver(world).message_limit = Limit(5, "452 4.5.3 Too many messages")
    return Backlog(messages(300))


def recipient_limit(world: World, _: ExitStack) -> Backlog:
    """40 messages for 35 recipients each; 452 to more than 10 in a transaction"""
    receiver(world).recipient_limit = Limit(10, "452 4.5.3 Too many recipients")
    return Backlog(messages(40, 35))


def deferring_mx(world: World, _: ExitStack) -> Backlog:
    """300 messages; the first of two MX hosts answers 451 to RCPT"""
    receiver(world).replies["RCPT"] = "451 4.3.0 Try again later"
    receiver(world, 20)
    return Backlog(messages(300))


def silent_host(world: World, cleanup: ExitStack) -> Backlog:
    """a message for each of 600 domains whose one host never greets, then 100 for a healthy one"""
    address, domains = new_address(), [f"customer{n}.example" for n in range(600)]
    cleanup.enter_context(socket.create_server((address, SMTP_PORT), backlog=1024))
    world.dns.host("mx.provider.example", address)
    for domain in domains:
        world.dns.mx(domain, 10, "mx.provider.example")
    receiver(world)
    return Backlog(messages(100), [[f"m@{domain}"] for domain in domains])


SCENARIOS: list[Scenario] = [connection_limit, session_limit, recipient_limit, deferring_mx,
                             silent_host]


def start_baton(world: World, cleanup: ExitStack, aliases: str) -> Started:
    (file := world.folder / "virtual").write_text(aliases)
    relay = world.relay(domain=[world.domain("fwd.example", aliases=str(file))],
                        queue={"retry": ["5m"]}, **ONLY_DKIM2)
    cleanup.callback(relay.stop, signal.SIGKILL)
    return Started(relay.address, lambda: set(
        re.findall(r" (?:deferred|bounced|failed) .*?\bto=<(.*?)>", relay.log())))


def start_postfix(world: World, cleanup: ExitStack, aliases: str) -> Started:
    server = Postfix("mx.fwd.example")
    cleanup.callback(server.stop)
    (file := server.folder / "virtual").write_text(aliases)
    world.dns.publish()
    server.start("", smtp_dns_support_level="enabled", smtp_tcp_port=str(SMTP_PORT),
                 virtual_alias_domains="fwd.example", virtual_alias_maps=f"texthash:{file}")
    return Started(server.address, lambda: set(
        re.findall(r": to=<(.*?)>.* status=(?:deferred|bounced)", server.log())))


RELAYS: dict[str, Starter] = {"Postfix": start_postfix, "baton": start_baton}


def feed(address: str, aliases: list[str], connections: int = 10) -> None:
    data = message_of(10_000)

    def send_share(place: int) -> None:
        with smtplib.SMTP(address, SMTP_PORT, "client.test", 60) as client:
            for alias in aliases[place::connections]:
                client.sendmail(ANN, alias, data)
    with ThreadPoolExecutor(connections) as pool:
        list(pool.map(send_share, range(connections)))


def watch(relay: Started, mailboxes: list[Mailbox], wanted: set[str], started: float) -> Result:
    arrived: list[str] = []
    while True:
        time.sleep(0.25)
        before, arrived = arrived, [to for mailbox in mailboxes for to in mailbox.recipients()]
        if len(arrived) > len(before):
            continue
        last = max([started, *(d.kept_at for mailbox in mailboxes for d in mailbox.deliveries)])
        is_settled = wanted <= relay.given_up().union(arrived)
        if is_settled or time.monotonic() > last + QUIET:
            break
    if len(wanted.intersection(arrived)) != len(arrived):
        raise RuntimeError("a recipient got its message twice, or was never sent one")
    arrivals = sorted(delivery.kept_at - started for mailbox in mailboxes
                      for delivery in mailbox.deliveries for _ in delivery.rcpt_to)
    return Result(len(wanted), arrivals, not is_settled)


def run(scenario: Scenario, start: Starter, home: Path) -> Result:
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(dir=home)))
        world = World(folder, home, dns_port=53)
        cleanup.callback(world.stop)
        world.dns.ttl = 300
        (home / "resolv.conf").write_text(f"nameserver {world.dns.address}\n")
        backlog = scenario(world, cleanup)
        targets = {f"a{n}@fwd.example": to
                   for n, to in enumerate(backlog.hopeless + backlog.deliverable)}
        relay = start(world, cleanup,
                      "".join(f"{alias} {', '.join(to)}\n" for alias, to in targets.items()))
        with ExitStack() as gates:
            for mailbox in world.mailboxes:
                gates.enter_context(mailbox.holding("ACCEPT"))
            feed(relay.address, list(targets)[:len(backlog.hopeless)])
            feed(relay.address, list(targets)[len(backlog.hopeless):])
            time.sleep(SETTLING)
            started = time.monotonic()
        wanted = {to for message in backlog.deliverable for to in message}
        result = watch(relay, world.mailboxes, wanted, started)
    return result


def summary(results: list[Result]) -> str:
    shares = [len(result.arrivals) / result.wanted for result in results]
    times = [result.arrivals[-1] for result in results if result.arrivals]
    text = f"{median(shares):7.1%} ({min(shares):.1%} to {max(shares):.1%})"
    if times:
        text += f" in {median(times):.2f} s ({min(times):.2f} to {max(times):.2f})"
    if stalls := sum(result.has_stalled for result in results):
        text += f", stalled in {stalls} of {len(results)}"
    return text


def bring_up_loopback() -> None:
    set_flags, up = 0x8914, 1  # SIOCSIFFLAGS and IFF_UP, of netdevice(7)
    with socket.socket() as handle:
        fcntl.ioctl(handle, set_flags, struct.pack("16sH22x", b"lo", up))


def compare(home: Path, rounds: int) -> None:
    """Runs inside the namespaces, where `home`/resolv.conf is also /etc/resolv.conf."""
    bring_up_loopback()
    # Postfix's queue has to be on the same disk as baton's.
    tempfile.tempdir = str(home.parent)
    for scenario in SCENARIOS:
        print(f"  {scenario.__name__.replace('_', ' ')}: {scenario.__doc__}", flush=True)
        results: dict[str, list[Result]] = {name: [] for name in RELAYS}
        for _ in range(rounds):
            for name, start in RELAYS.items():
                results[name].append(run(scenario, start, home))
        results["baton, up to Postfix's share"] = list(
            map(Result.cut_to, results["baton"], results["Postfix"]))
        for name, runs in results.items():
            print(f"    {name:<30}{summary(runs)}", flush=True)


def receivers(arena: Arena, rounds: int) -> None:
    """The share delivered to difficult receivers before the first retry, and the time it takes"""
    home = arena.world.folder
    (file := home / "resolv.conf").touch()
    file.chmod(0o644)
    subprocess.run(["unshare", "--mount", "--net", "--propagation=private", "sh", "-c",
                    'mount --bind "$0" /etc/resolv.conf && exec "$@"', file,
                    sys.executable, "-B", "-m", __name__, home, str(rounds)], check=True)


if __name__ == "__main__":
    compare(Path(sys.argv[1]), int(sys.argv[2]))
