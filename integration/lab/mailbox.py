"""An SMTP and LMTP server that keeps what it is given, and can be told to misbehave."""

import re
import socket
import socketserver
import ssl
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import compress
from typing import Callable, Iterator, Optional

from .base import PATIENCE, SMTP_PORT, new_address, wait_until

HANG_UP = "hang up"


def is_positive(reply: str) -> bool:
    return reply[0] in "23"


@dataclass
class Delivery:
    mail_from: str
    rcpt_to: list[str]
    data: bytes
    parameters: str = ""
    tls: bool = False
    client: str = ""
    # The number of the connection that it came over, and the monotonic time at which it was kept.
    connection: int = field(default=0, compare=False)
    kept_at: float = field(default=0, compare=False)


@dataclass
class Limit:
    """How many the server takes, and what it says to one more."""

    most: int
    reply: str


class Gate:
    """Keeps dialogues waiting until it is opened."""

    def __init__(self) -> None:
        self.opened, self.reached = threading.Event(), threading.Event()

    def pass_through(self) -> None:
        self.reached.set()
        self.opened.wait()

    def wait_until_reached(self) -> None:
        wait_until(self.reached.is_set, "a client at the gate")


class Dialogue(socketserver.StreamRequestHandler):
    server: "Mailbox"
    disable_nagle_algorithm = True

    def handle(self) -> None:
        self.number, self.messages = self.server.count_connection(), 0
        self.delivery = Delivery("", [], b"")
        try:
            self.server.linger_at("ACCEPT")
            self.refusal = self.server.admit(self.number)
            if self.server.implicit_tls:
                self.shake_hands()
            if self.refusal and self.server.connection_limit_step == "CONNECT":
                self.say(self.refusal)
                return
            self.answer("CONNECT", "220 mailbox.test ready")
            while line := self.rfile.readline().decode().rstrip("\r\n"):
                self.server.commands.append(line)
                self.obey(line)
        except OSError:
            pass
        finally:
            self.server.open.discard(self.number)

    def shake_hands(self) -> None:
        assert self.server.tls
        self.request = self.server.tls.wrap_socket(self.request, server_side=True)
        self.setup()

    def answer(self, command: str, usual: str) -> bool:
        reply = self.objection_to(command[:4].upper()) or self.server.reply_to(command) or usual
        self.say(reply)
        return is_positive(reply)

    def objection_to(self, verb: str) -> Optional[str]:
        server = self.server
        if verb == "MAIL" and server.requires_tls and not isinstance(self.request, ssl.SSLSocket):
            return "530 5.7.0 Must issue a STARTTLS command first"
        if verb == server.connection_limit_step and self.refusal:
            return self.refusal
        # At DATA no further recipient is being added.
        recipients = len(self.delivery.rcpt_to) - (verb == "DATA")
        for step, limit, count in [
                (server.message_limit_step, server.message_limit, self.messages),
                (server.recipient_limit_step, server.recipient_limit, recipients)]:
            if verb == step and limit and count >= limit.most:
                return limit.reply
        return None

    def say(self, reply: str) -> None:
        is_last = reply == HANG_UP or reply.startswith(("221", "421"))
        # Its place is free before the client hears so, or the next connection could find it taken.
        if is_last:
            self.server.open.discard(self.number)
        if reply != HANG_UP:
            self.wfile.write(reply.encode() + b"\r\n")
        if is_last:
            raise ConnectionAbortedError

    def obey(self, line: str) -> None:
        verb = line[:4].upper()
        path = re.fullmatch(r"[^<]*(<.*>) ?(.*)", line)
        if verb in ("EHLO", "LHLO"):
            offers = "".join(f"250-{name}\r\n" for name in ["mailbox.test", *self.server.offers])
            self.answer(line, offers + "250 HELP")
        elif line == "STARTTLS":
            if self.answer(line, "220 2.0.0 Go on"):
                self.shake_hands()
        elif verb == "MAIL" and path:
            if self.answer(line, "250 2.1.0 Ok"):
                self.delivery = Delivery(path[1], [], b"", path[2])
        elif verb == "RCPT" and path:
            if self.answer(line, "250 2.1.5 Ok" if self.delivery.mail_from else "503 5.5.1 No"):
                self.delivery.rcpt_to.append(path[1])
        elif verb == "DATA":
            if self.answer(line, "354 Go on" if self.delivery.rcpt_to else "554 5.5.1 No"):
                self.take_message()
        else:
            self.delivery = Delivery("", [], b"")
            self.answer(line, "221 Bye" if verb == "QUIT" else "250 Ok")

    def take_message(self) -> None:
        lines = []
        while (line := self.rfile.readline()) != b".\r\n":
            if not line:
                raise ConnectionAbortedError
            lines.append(line.removeprefix(b"."))
        delivery, self.delivery = self.delivery, Delivery("", [], b"")
        delivery.data = b"".join(lines)
        delivery.tls = isinstance(self.request, ssl.SSLSocket)
        delivery.client = self.client_address[0]
        if self.server.lmtp:
            replies = [self.server.reply_to(f"END {r}") or "250 Ok" for r in delivery.rcpt_to]
            delivery.rcpt_to = list(compress(delivery.rcpt_to, map(is_positive, replies)))
        else:
            replies = [self.server.reply_to("END") or "250 2.0.0 Kept"]
        # Kept before it is confirmed, or a test could see the queue empty and the mail nowhere.
        if any(map(is_positive, replies)):
            delivery.connection, delivery.kept_at = self.number, time.monotonic()
            self.messages += 1
            self.server.deliveries.append(delivery)
        for reply in replies:
            self.say(reply)


class Mailbox(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 512

    def __init__(self, address: Optional[str] = None, lmtp: bool = False,
                 port: int = SMTP_PORT) -> None:
        self.address = address or new_address()
        self.address_family = socket.AF_INET6 if ":" in self.address else socket.AF_INET
        super().__init__((self.address, port), Dialogue)
        self.lmtp = lmtp
        self.url = f"{'lmtp' if lmtp else 'smtp'}://{self.address}:{port}"
        self.offers = ["PIPELINING", "8BITMIME", "ENHANCEDSTATUSCODES"]
        # By the start of a command, or CONNECT or END. A function may return None for the usual.
        self.replies: dict[str, "str | Callable[[], Optional[str]]"] = {}
        # Both hold up a reply, by the same keys. ACCEPT comes even before `connection_limit`.
        self.delays: dict[str, float] = {}
        self.gates: dict[str, Gate] = {}
        # Of connections at once, of messages on a connection, and of recipients in a transaction.
        self.connection_limit: Optional[Limit] = None
        self.message_limit: Optional[Limit] = None
        self.recipient_limit: Optional[Limit] = None
        # Where each is announced.
        self.connection_limit_step = "CONNECT"
        self.message_limit_step = "MAIL"
        self.recipient_limit_step = "RCPT"
        self.deliveries: list[Delivery] = []
        self.commands: list[str] = []
        self.connections = 0
        # The numbers of the connections that were let in and have not ended, and the most at once.
        self.open: set[int] = set()
        self.peak = 0
        self.turned_away = 0
        self.lock = threading.Lock()
        self.tls: Optional[ssl.SSLContext] = None
        self.implicit_tls = False
        self.requires_tls = False
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def offer_tls(self, context: ssl.SSLContext) -> "Mailbox":
        self.tls = context
        self.offers.append("STARTTLS")
        return self

    def count_connection(self) -> int:
        with self.lock:
            self.connections += 1
            return self.connections

    def admit(self, number: int) -> Optional[str]:
        """Returns the refusal, if there is no room for that connection."""
        with self.lock:
            if (limit := self.connection_limit) and len(self.open) >= limit.most:
                self.turned_away += 1
                return limit.reply
            self.open.add(number)
            self.peak = max(self.peak, len(self.open))
            return None

    @contextmanager
    def holding(self, step: str) -> Iterator[Gate]:
        """No dialogue gets past that step until the block ends."""
        gate = self.gates[step] = Gate()
        try:
            yield gate
        finally:
            gate.opened.set()

    def linger_at(self, command: str) -> None:
        for start, gate in list(self.gates.items()):
            if command.startswith(start):
                gate.pass_through()
        for start, seconds in list(self.delays.items()):
            if command.startswith(start):
                time.sleep(seconds)

    def reply_to(self, command: str) -> Optional[str]:
        self.linger_at(command)
        for start, reply in list(self.replies.items()):
            if command.startswith(start):
                return reply() if callable(reply) else reply
        return None

    def recipients(self) -> list[str]:
        """Of all deliveries, in their order and without brackets."""
        return [to.strip("<>") for delivery in list(self.deliveries) for to in delivery.rcpt_to]

    def transactions(self) -> int:
        """How many a client has tried to begin."""
        return sum(command.startswith("MAIL") for command in list(self.commands))

    def wait(self, count: int, patience: float = PATIENCE) -> list[Delivery]:
        wait_until(lambda: len(self.deliveries) >= count, f"{count} deliveries at {self.url}",
                   patience)
        return list(self.deliveries)

    def only(self) -> Delivery:
        (delivery,) = self.wait(1)
        return delivery

    def stop(self) -> None:
        self.replies = {"": HANG_UP}
        self.shutdown()
        self.server_close()
