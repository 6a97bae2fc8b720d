"""All that one test needs: its own DNS, keys, relays and mailboxes."""

import json
from pathlib import Path
from typing import Any, Mapping, Optional, Sequence

from .base import SMTP_PORT, baton, output_of
from .dns import PORT, Dns
from .mailbox import Delivery, Mailbox
from .relay import Relay

Sections = Mapping[str, Any]


def letter(subject: str = "Lunch", body: str = "At noon?\r\n", author: str = "ann@origin.example",
           fields: str = "") -> bytes:
    return (f"From: Ann <{author}>\r\nTo: bob@fwd.example\r\nSubject: {subject}\r\n"
            f"Date: Mon, 4 Jan 2027 12:00:00 +0000\r\nMessage-ID: <lunch@origin.example>\r\n"
            f"{fields}\r\n{body}").encode()


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {toml_value(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def toml_sections(sections: Sections) -> str:
    lines = []
    for name, section in sections.items():
        for table in section if isinstance(section, list) else [section]:
            lines.append(f"[[{name}]]" if isinstance(section, list) else f"[{name}]")
            lines += [f"{key} = {toml_value(value)}" for key, value in table.items()]
    return "\n".join(lines) + "\n"


class World:
    def __init__(self, folder: Path, key_folder: Path, dns_port: int = PORT) -> None:
        self.folder, self.key_folder = folder, key_folder
        self.dns = Dns(folder, dns_port)
        self.relays: list[Relay] = []
        self.mailboxes: list[Mailbox] = []

    def key(self, domain: str, kind: str = "ed25519") -> dict[str, str]:
        """Publishes a key, which is made only once for all tests, and returns its setting."""
        selector = kind[0] + "1"
        file = self.key_folder / f"{domain}.{selector}.pem"
        if not file.exists():
            file.with_suffix(".json").write_bytes(output_of(
                "keys", "new", "--json", "--domain", domain, "--selector", selector, "--type", kind,
                "--out", file))
        (record,) = json.loads(file.with_suffix(".json").read_text())["records"]
        self.dns.texts[record["name"]] = [record["value"]]
        return {"selector": selector, "file": str(file)}

    def domain(self, name: str, kinds: Sequence[str] = ("ed25519",), **more: Any) -> dict[str, Any]:
        return {"name": name, "keys": [self.key(name, kind) for kind in kinds], **more}

    def serve_mx(self, domain: str, address: str, preference: int = 10) -> None:
        self.dns.mx(domain, preference, f"mx{preference}.{domain}")
        self.dns.host(f"mx{preference}.{domain}", address)

    def mailbox(self, *domains: str, **options: Any) -> Mailbox:
        """A server that is the MX of those domains."""
        self.mailboxes.append(mailbox := Mailbox(**options))
        for domain in domains:
            self.serve_mx(domain, mailbox.address)
        return mailbox

    def configure(self, relay: Relay, top: str = "", **sections: Any) -> None:
        defaults: Sections = {"dns": {"servers": [self.dns.server]},
                              "delivery": {"port": SMTP_PORT, "allow_private_mx": True},
                              "queue": {"retry": ["200ms"]}}
        for name, table in defaults.items():
            sections[name] = {**table, **sections.get(name, {})}
        relay.configure(toml_sections(sections), top)
        self.dns.publish()

    def relay(self, name: str = "fwd.example", **sections: Any) -> Relay:
        """A running relay that is the MX of that domain. Sections are those of baton.toml."""
        self.relays.append(relay := Relay(self.folder / f"{name}.{len(self.relays)}", f"mx.{name}"))
        sections.setdefault("domain", [self.domain(name)])
        self.serve_mx(name, relay.address)
        self.configure(relay, **sections)
        return relay.start()

    def sign(self, data: bytes, mail_from: str = "ann@origin.example",
             rcpt_to: Sequence[str] = ("bob@fwd.example",), *options: object,
             domain: str = "origin.example", kind: str = "ed25519") -> bytes:
        key = self.key(domain, kind)
        self.dns.publish()
        return output_of("sign", "-", "--domain", domain, "--selector", key["selector"],
                         "--key", key["file"], "--mail-from", mail_from,
                         *(f"--rcpt-to={address}" for address in rcpt_to), *options, stdin=data)

    def client_config(self) -> Path:
        """For commands that have to ask this world's DNS."""
        self.dns.publish()
        config = self.folder / "client.toml"
        config.write_text(f'hostname = "client.test"\n[dns]\nservers = ["{self.dns.server}"]\n')
        return config

    def verify(self, delivery: Delivery, *options: str) -> Any:
        """The report of `baton verify`, against the envelope that the message came with."""
        run = baton("verify", "-", "--json", "-c", self.client_config(), *options,
                    "--mail-from", delivery.mail_from,
                    *(f"--rcpt-to={address}" for address in delivery.rcpt_to), stdin=delivery.data)
        return json.loads(run.stdout)

    def stop(self) -> list[Optional[int]]:
        """Returns the relays' exit statuses."""
        try:
            return [relay.stop() for relay in self.relays]
        finally:
            for mailbox in self.mailboxes:
                mailbox.stop()
            self.dns.stop()
