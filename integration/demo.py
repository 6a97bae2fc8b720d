#!/usr/bin/python3
"""Sends mail through three real relays on loopback, and shows what came of it."""

import argparse
import email
import signal
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from lab.base import SMTP_PORT, SUBMISSION_PORT, output_of
from lab.mailbox import Delivery, Mailbox
from lab.relay import Relay

ANN = "ann@origin.example"
LETTER = (b"From: Ann <ann@origin.example>\r\nTo: bob@fwd.example\r\nSubject: Lunch\r\n"
          b"Date: Mon, 4 Jan 2027 12:00:00 +0000\r\nMessage-ID: <lunch@origin.example>\r\n"
          b"\r\nShall we meet at noon?\r\n")
RULES = """
[[forward]]
match = "bob@fwd.example"
to = ["bob@dest.example"]
subject_prefix = "[fwd]"
footer = "Forwarded by fwd.example"

[[forward]]
match = "carol@fwd.example"
to = ["carol@dest.example"]
subject_prefix = "[fwd]"
"""
LAST_RULES = """
relay_to = "{mailbox}"

[[forward]]
match = "carol@dest.example"
to = ["carol@home.example"]
footer = "Forwarded by dest.example"
"""


def heading(text: str) -> None:
    print(f"\n\x1b[1m{text}\x1b[0m" if sys.stdout.isatty() else f"\n{text}")


def show(text: str) -> None:
    for line in filter(str.strip, text.splitlines()):
        print("   " + line)


def expect(holds: bool, what: str) -> None:
    if not holds:
        sys.exit(f"The demo went wrong: expected {what}.")


class Demo:
    def __init__(self, folder: Path, cleanup: ExitStack) -> None:
        self.zone = folder / "lab.zone"
        self.ann, self.bob, self.carol = Mailbox(), Mailbox(), Mailbox()
        self.zone.write_text(f"home.example. IN A {self.carol.address}\n")
        self.relays = {name: Relay(folder / name, f"mx.{name}")
                       for name in ("origin.example", "fwd.example", "dest.example")}
        self.origin, self.forwarder, self.destination = self.relays.values()
        self.set_up("origin.example", f'relay_to = "{self.ann.url}"')
        self.set_up("fwd.example", RULES)
        self.set_up("dest.example", LAST_RULES.format(mailbox=self.bob.url))
        for relay in self.relays.values():
            cleanup.callback(relay.stop)
            relay.start()

    def set_up(self, domain: str, rules: str) -> None:
        relay = self.relays[domain]
        records = output_of("init", relay.folder, "--domain", domain).decode()
        with self.zone.open("a") as zone:
            zone.write(f"{records}{relay.hostname}. IN A {relay.address}\n")
        relay.configure(f"""
[dns]
zone_file = "../lab.zone"

[delivery]
port = {SMTP_PORT}
allow_private_mx = true

[admin]
address = "{relay.admin}"

[[domain]]
name = "{domain}"
keys = [{{ selector = "r1", file = "keys/r1.pem" }}, {{ selector = "e1", file = "keys/e1.pem" }}]
{rules}
""")

    def inspect(self, command: str, delivery: Delivery) -> str:
        colour = ["--color=always"] if command == "explain" and sys.stdout.isatty() else []
        return output_of(command, "-", "--zone", self.zone, "--mail-from", delivery.mail_from,
                         "--rcpt-to", delivery.rcpt_to[0], *colour, stdin=delivery.data).decode()

    def forward(self) -> Delivery:
        heading("1. Ann writes to bob@fwd.example, which edits, re-signs and forwards "
                "(baton explain)")
        expect(self.origin.submit(ANN, "bob@fwd.example", LETTER).startswith("250"), "a 250")
        delivery = self.bob.only()
        show(self.inspect("explain", delivery))
        arrival = self.destination.wait_for("accepted")
        show(f"{self.destination.hostname} logged dkim2={arrival['dkim2']} "
             f"drafts={arrival['drafts']}")
        return delivery

    def undo(self, delivery: Delivery) -> None:
        heading("2. The destination takes the edits back (baton undo)")
        original = output_of("undo", "-", stdin=delivery.data)
        for label, data in ("received", delivery.data), ("undone", original):
            message = email.message_from_bytes(data)
            show(f"{label:<9} Subject: {message['Subject']:<12} body: {message.get_payload()!r}")
        expect(original.endswith(LETTER), "the original")
        show(f"Below the trace fields, these are the {len(LETTER)} octets that Ann sent.")

    def attack(self, delivery: Delivery) -> None:
        heading("3. The same copy is replayed to another recipient, then tampered with")
        for rcpt_to, data in (("eve@dest.example", delivery.data),
                              (delivery.rcpt_to[0], delivery.data.replace(b"noon", b"five"))):
            reply = self.destination.send(delivery.mail_from, rcpt_to, data)
            expect(reply.startswith("550 5.7."), f"a refusal, not {reply}")
            show(reply)

    def bounce(self) -> None:
        heading("4. Mail for carol@fwd.example is edited twice, fails at home.example, "
                "and comes back")
        self.carol.replies["RCPT"] = "550 5.1.1 carol@home.example has left"
        self.origin.submit(ANN, "carol@fwd.example", LETTER.replace(b"bob@", b"carol@"))
        notice = self.ann.only()
        show(self.inspect("verify", notice))
        show(", ".join(line for line in notice.data.decode().splitlines()
                       if line.startswith(("Final-Recipient:", "Action:", "Status:"))))
        proof = output_of("bounce", "-", "--zone", self.zone, "--domain", "origin.example",
                          "--rcpt-to", ANN, stdin=notice.data).decode().splitlines()[-1]
        expect(not any(trace in notice.data for trace in (b"dest.example", b"home.", b"[fwd]")),
               "no trace of the later hops")
        show(f"{proof}; it names neither dest.example nor home.example")

    def keep_running(self) -> None:
        heading("Still running; Ctrl-C stops it. Each folder has a baton.toml and a log.")
        for relay in self.relays.values():
            show(f"{relay.address}:{SMTP_PORT}  {relay.folder}")
        show(f"Try: swaks -s {self.origin.address}:{SUBMISSION_PORT} -f {ANN} -t bob@fwd.example")
        show(f"Console: http://{self.forwarder.admin}/?token={self.forwarder.token()}")
        sys.stdout.flush()
        signal.pause()


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev demo", description=__doc__)
    parser.add_argument("--keep", action="store_true", help="leave the relays running")
    keep = parser.parse_args().keep
    for stop in signal.SIGINT, signal.SIGTERM:
        signal.signal(stop, lambda *_: sys.exit())
    with ExitStack() as cleanup:
        folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="baton-demo-"))
        demo = Demo(Path(folder), cleanup)
        print("Three relays are up: " + " -> ".join(demo.relays))
        delivery = demo.forward()
        demo.undo(delivery)
        demo.attack(delivery)
        demo.bounce()
        if keep:
            demo.keep_running()


if __name__ == "__main__":
    main()
