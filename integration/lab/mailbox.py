"""An SMTP and LMTP server that keeps what it is given, and can be told to misbehave."""

import re
import socket
import socketserver
import ssl
import threading
from dataclasses import dataclass
from itertools import compress
from typing import Callable, Optional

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


class Dialogue(socketserver.StreamRequestHandler):
    server: "Mailbox"
    disable_nagle_algorithm = True

    def handle(self) -> None:
        self.server.connections += 1
        self.delivery = Delivery("", [], b"")
        try:
            if self.server.implicit_tls:
                self.shake_hands()
            self.answer("CONNECT", "220 mailbox.test ready")
            while line := self.rfile.readline().decode().rstrip("\r\n"):
                self.server.commands.append(line)
                self.obey(line)
        except OSError:
            pass

    def shake_hands(self) -> None:
        assert self.server.tls
        self.request = self.server.tls.wrap_socket(self.request, server_side=True)
        self.setup()

    def answer(self, command: str, usual: str) -> bool:
        reply = self.server.reply_to(command) or usual
        self.say(reply)
        return is_positive(reply)

    def say(self, reply: str) -> None:
        if reply != HANG_UP:
            self.wfile.write(reply.encode() + b"\r\n")
        if reply == HANG_UP or reply.startswith(("221", "421")):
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
        self.deliveries: list[Delivery] = []
        self.commands: list[str] = []
        self.connections = 0
        self.tls: Optional[ssl.SSLContext] = None
        self.implicit_tls = False
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def offer_tls(self, context: ssl.SSLContext) -> "Mailbox":
        self.tls = context
        self.offers.append("STARTTLS")
        return self

    def reply_to(self, command: str) -> Optional[str]:
        for start, reply in list(self.replies.items()):
            if command.startswith(start):
                return reply() if callable(reply) else reply
        return None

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
