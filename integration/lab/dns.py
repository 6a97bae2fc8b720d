"""A dnsmasq that knows only what it is told, and asks nobody."""

import shutil
import socket
import subprocess
from pathlib import Path
from typing import Optional

from .base import new_address, wait_until

PORT = 5353


class Dns:
    def __init__(self, folder: Path, port: int = PORT) -> None:
        self.address, self.port = new_address(), port
        self.server = f"{self.address}:{port}"
        self.config, self.log = folder / "dnsmasq.conf", folder / "dnsmasq.log"
        self.ttl = 0
        self.lines: list[str] = []
        self.texts: dict[str, list[str]] = {}
        self.process: Optional["subprocess.Popen[bytes]"] = None
        self.published = ""
        self.void = socket.socket(type=socket.SOCK_DGRAM)
        self.void.bind((self.address, 0))

    def txt(self, name: str, value: str) -> None:
        self.texts.setdefault(name, []).append(value)

    def host(self, name: str, *addresses: str) -> None:
        self.lines += [f"host-record={name},{address}" for address in addresses]

    def mx(self, domain: str, preference: int, host: str) -> None:
        self.lines.append(f"mx-host={domain},{host},{preference}")

    def null_mx(self, domain: str) -> None:
        self.lines.append(f"dns-rr={domain},15,000000")

    def silence(self, domain: str) -> None:
        """Questions about names there, unless they have a record, get no answer at all."""
        self.lines.append(f"server=/{domain}/{self.address}#{self.void.getsockname()[1]}")

    def questions(self, name: str) -> int:
        return self.log.read_text().count(f"] {name} from ")

    def publish(self) -> None:
        """Starts the server, or restarts it if a record has changed."""
        lines = ["no-resolv", "no-hosts", "bind-interfaces", "log-queries", "local=/#/",
                 f"listen-address={self.address}", f"port={self.port}", f"local-ttl={self.ttl}",
                 *self.lines]
        for name, values in self.texts.items():
            for value in values:
                strings = (f'"{value[at:at + 255]}"' for at in range(0, len(value), 255))
                lines.append(f"txt-record={name},{','.join(strings)}")
        text = "\n".join(lines) + "\n"
        if text == self.published:
            return
        self.halt()
        self.config.write_text(text)
        with self.log.open("wb") as log:
            program = shutil.which("dnsmasq") or "/usr/sbin/dnsmasq"
            self.process = subprocess.Popen([program, "--no-daemon", f"--conf-file={self.config}"],
                                            stderr=log)
        wait_until(lambda: "started" in self.log.read_text(), "dnsmasq to start")
        self.published = text

    def halt(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()

    def stop(self) -> None:
        self.halt()
        self.void.close()
