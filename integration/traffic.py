"""Steady mixed mail, and the account of what became of it."""

import itertools
import re
import smtplib
import threading
from collections import defaultdict

from helpers import ANN, BOB, TARGET, fields, rule
from lab.base import wait_until
from lab.reports import report
from lab.world import letter
from lists import DEV, MEMBERS

PADDING = ("x" * 70 + "\r\n") * 4000


def numbered(number, body="At noon?\r\n"):
    return letter(f"number {number}", body).replace(b"<lunch", b"<%d" % number)


class Traffic:
    """Forwards, large forwards, posts, mail that will bounce, and bounces to pass on."""

    def __init__(self, world):
        world.dns.txt("origin.example", "v=spf1 ip4:127.0.0.1 -all")
        self.dest, self.origin = world.mailbox("dest.example"), world.mailbox("origin.example")
        self.dest.replies["RCPT TO:<gone@"] = "550 5.1.1 Gone"
        (world.folder / "members").write_text("\n".join(MEMBERS))
        self.sections = {
            "forward": [rule(footer="Bye"), rule("gone@fwd.example", "gone@dest.example")],
            "list": [{"address": DEV, "members": "../members", "posting": "anyone"}]}
        self.owed = {}
        self.numbers, self.stopping, self.threads = itertools.count(), threading.Event(), []

    def start(self, relays, senders=4):
        self.relays = relays
        relays[0].send(ANN, BOB, letter())
        self.return_path = self.dest.only().mail_from
        self.dest.deliveries.clear()
        self.threads = [threading.Thread(target=self.send, daemon=True) for _ in range(senders)]
        for thread in self.threads:
            thread.start()

    def message(self, number):
        return [(ANN, BOB, numbered(number), [TARGET]),
                (ANN, BOB, numbered(number, PADDING), [TARGET]),
                (ANN, DEV, numbered(number), MEMBERS),
                (ANN, "gone@fwd.example", numbered(number), [ANN]),
                ("", self.return_path, report(numbered(number)), [ANN])][number % 5]

    def send(self):
        while not self.stopping.is_set():
            number = next(self.numbers)
            *transaction, recipients = self.message(number)
            try:
                if self.relays[number % len(self.relays)].send(*transaction).startswith("250"):
                    self.owed[number] = recipients
                    continue
            except (OSError, smtplib.SMTPException):
                pass
            self.stopping.wait(0.01)

    def hold_deliveries(self):
        """Until the event that it returns is set."""
        gate = threading.Event()
        self.dest.replies["END"] = lambda: gate.wait(120) and None
        return gate

    def await_more(self, count):
        goal = len(self.owed) + count
        wait_until(lambda: len(self.owed) >= goal, f"{count} more messages to be accepted", 120)

    def stop(self):
        self.stopping.set()
        for thread in self.threads:
            thread.join()

    def account(self):
        """Asserts that nothing is lost, and returns a line with the figures."""
        copies = defaultdict(list)
        for delivery in self.dest.deliveries + self.origin.deliveries:
            number = int(re.search(rb"Subject: number (\d+)", delivery.data)[1])
            copies[number, delivery.rcpt_to[0][1:-1]].append(delivery.data)
            assert number % 5 != 1 or PADDING.encode() in delivery.data
        lost = {(n, to) for n, recipients in self.owed.items() for to in recipients} - set(copies)
        assert not lost, f"accepted and never delivered: {sorted(lost)}"

        # A repeat is the same message again, never a second DSN about one failure.
        assert all(len({fields(data, "Message-ID")[0] for data in same}) == 1
                   for same in copies.values())
        # A delivery is logged once it is committed, so two would be a repeat after the commit.
        logged = [(event["id"], event["to"]) for relay in self.relays
                  for event in relay.events("delivered") if "claim" not in event]
        assert len(logged) == len(set(logged))
        repeats = sum(len(same) - 1 for same in copies.values())
        return f"{len(self.owed)} accepted, {len(copies)} deliveries, 0 lost, {repeats} duplicates"
