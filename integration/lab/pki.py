"""A certificate authority for tests."""

import hashlib
import ssl
import subprocess
from dataclasses import dataclass
from pathlib import Path

NEW_KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]


def openssl(*arguments: object, stdin: bytes = b"") -> bytes:
    return subprocess.run(["openssl", *map(str, arguments)], input=stdin, capture_output=True,
                          check=True).stdout


@dataclass
class Certificate:
    file: Path
    key: Path

    def setting(self) -> dict[str, str]:
        return {"file": str(self.file), "key": str(self.key)}

    def server(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.file, self.key)
        return context

    def digest(self) -> str:
        """For a TLSA record with selector 0 and matching type 1."""
        return hashlib.sha256(openssl("x509", "-in", self.file, "-outform", "DER")).hexdigest()


class Authority:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self.folder = folder
        self.own = Certificate(folder / "ca.crt", folder / "ca.key")
        openssl("req", "-x509", *NEW_KEY, "-subj", f"/CN={folder.name}", "-out", self.own.file,
                "-addext", "keyUsage=keyCertSign", "-keyout", self.own.key)

    def issue(self, name: str, days: int = 30) -> Certificate:
        made = Certificate(self.folder / f"{name}.crt", self.folder / f"{name}.key")
        openssl("req", "-x509", *NEW_KEY, "-subj", f"/CN={name}", "-days", days,
                "-CA", self.own.file, "-CAkey", self.own.key, "-out", made.file,
                "-addext", f"subjectAltName=DNS:{name}", "-addext", "basicConstraints=CA:FALSE",
                "-keyout", made.key)
        made.file.write_bytes(made.file.read_bytes() + self.own.file.read_bytes())
        return made

    def client(self) -> ssl.SSLContext:
        return ssl.create_default_context(cafile=self.own.file)
