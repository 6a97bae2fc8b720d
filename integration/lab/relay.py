"""One `baton serve` process."""

import json
import shlex
import signal
import smtplib
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path
from typing import Any, Optional, Sequence

from .base import (ADMIN_PORT, BATON, PATIENCE, SMTP_PORT, SUBMISSION_PORT, baton, new_address,
                   wait_until)
from .web import Answer, request

Event = dict[str, str]


def parse_event(line: str) -> Event:
    _, *words = shlex.split(line.replace("'", "\0"))
    plain = [word for word in words[:2] if "=" not in word]
    fields = dict(word.replace("\0", "'").split("=", 1) for word in words[len(plain):])
    return {"event": plain[-1], "id": plain[0] if len(plain) == 2 else "", **fields}


class Relay:
    def __init__(self, folder: Path, hostname: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.hostname = folder, hostname
        self.config, self.log_file = folder / "baton.toml", folder / "log"
        self.address = new_address()
        self.url = f"smtp://{self.address}:{SMTP_PORT}"
        self.admin = f"{self.address}:{ADMIN_PORT}"
        self.process: Optional["subprocess.Popen[bytes]"] = None

    def configure(self, text: str, top: str = "") -> None:
        """In the text, HERE stands for this relay's address."""
        self.config.write_text(f"""hostname = "{self.hostname}"
{top}
[[listen]]
address = "{self.address}:{SMTP_PORT}"
[[listen]]
address = "{self.address}:{SUBMISSION_PORT}"
role = "submission"
allow = ["127.0.0.1/32"]
{text.replace("HERE", self.address)}""")

    def start(self, wrapper: Sequence[str] = ()) -> "Relay":
        self.log_file.touch()
        starts = len(self.events("ready"))
        with self.log_file.open("ab") as log:
            process = subprocess.Popen([*wrapper, BATON, "serve", "-c", self.config], stderr=log)
        self.process = process
        wait_until(lambda: process.poll() is not None or " ready " in self.log()
                   and len(self.events("ready")) > starts, "the relay to start")
        if process.poll() is not None:
            raise RuntimeError(f"the relay did not start: {self.log()}")
        return self

    @property
    def pid(self) -> int:
        assert self.process
        return self.process.pid

    def stop(self, how: int = signal.SIGTERM) -> Optional[int]:
        """Returns the exit status, or None if it was not started."""
        process, self.process = self.process, None
        if process is None:
            return None
        process.send_signal(how)
        try:
            return process.wait(PATIENCE)
        finally:
            process.kill()

    def reload(self) -> Event:
        assert self.process
        before = len(self.events("reloaded", "error"))
        self.process.send_signal(signal.SIGHUP)
        return wait_until(lambda: self.events("reloaded", "error")[before:], "a reload")[0]

    def log(self) -> str:
        text = self.log_file.read_text() if self.log_file.exists() else ""
        return text[:text.rfind("\n") + 1]

    def events(self, *names: str) -> list[Event]:
        lines = (line for line in self.log().splitlines() if any(f" {n}" in line for n in names))
        return [event for event in map(parse_event, lines) if event["event"] in names]

    def wait_for(self, name: str, count: int = 1) -> Event:
        """The event of that name that was logged in that place."""
        return wait_until(lambda: self.events(name)[count - 1:], f"{name} number {count}")[0]

    def wait_for_outcome(self, queue_id: str) -> Event:
        """Of the first attempt."""
        names = "delivered", "deferred", "bounced", "failed", "dropped"
        return wait_until(lambda: [e for e in self.events(*names) if e["id"] == queue_id],
                          "an attempt")[0]

    def query(self, sql: str) -> list[Any]:
        with closing(sqlite3.connect(self.folder / "data/queue.sqlite", timeout=PATIENCE)) as store:
            with store:
                return store.execute(sql).fetchall()

    def run(self, *arguments: object) -> "subprocess.CompletedProcess[bytes]":
        return baton(*arguments, "-c", self.config)

    def report(self, *arguments: object) -> Any:
        return json.loads(self.run(*arguments, "--json").stdout)

    def queue(self, *options: object) -> Any:
        return self.report("queue", "list", *options)["recipients"]

    def token(self) -> str:
        return (self.folder / "data/admin.token").read_text().strip()

    def api(self, path: str, method: str = "GET", body: Optional[bytes] = None) -> Answer:
        return request(self.admin, path, method, {"Authorization": f"Bearer {self.token()}"}, body)

    def wait_until_empty(self) -> None:
        wait_until(lambda: not self.query("SELECT 1 FROM content LIMIT 1"), "an empty queue")

    def connect(self, port: int = SMTP_PORT, source: str = "127.0.0.1") -> smtplib.SMTP:
        client = smtplib.SMTP(self.address, port, "client.test", PATIENCE, (source, 0))
        client.ehlo()
        return client

    def send(self, mail_from: str, rcpt_to: "str | Sequence[str]", data: bytes,
             port: int = SMTP_PORT, source: str = "127.0.0.1") -> str:
        """The first reply that refuses, or else the one that accepts the message."""
        with self.connect(port, source) as client:
            commands = [f"RCPT TO:<{r.strip('<>')}>"
                        for r in ([rcpt_to] if isinstance(rcpt_to, str) else rcpt_to)]
            client.command_encoding = "utf-8"
            utf8 = "" if (mail_from + "".join(commands)).isascii() else " SMTPUTF8"
            for command in [f"MAIL FROM:<{mail_from.strip('<>')}>{utf8}", *commands]:
                code, text = client.docmd(command)
                if code != 250:
                    break
            else:
                code, text = client.data(data)
        return f"{code} {text.decode()}"

    def submit(self, mail_from: str, rcpt_to: "str | Sequence[str]", data: bytes) -> str:
        return self.send(mail_from, rcpt_to, data, SUBMISSION_PORT)
