"""A PostgreSQL server of our own, on loopback. It needs root, to run as the user postgres."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Optional

from .base import new_address


class Postgres:
    def __init__(self, primary: Optional["Postgres"] = None) -> None:
        """With `primary`, a standby of it."""
        self.folder = Path(tempfile.mkdtemp(prefix="baton-postgres-"))
        shutil.chown(self.folder, "postgres")
        self.address = new_address()
        self.url = f"postgresql://postgres@{self.address}/postgres"
        if primary:
            self.run("pg_basebackup", "-d", primary.url, "-D", ".", "-R", "--checkpoint=fast", "-N")
        else:
            self.run("initdb", "-D", ".", "--auth=trust", "--no-sync", "-E", "UTF8", "--locale=C")
        with (self.folder / "postgresql.conf").open("a") as config:
            config.write(f"listen_addresses = '{self.address}'\nunix_socket_directories = ''\n")
        self.start()

    def run(self, program: str, *arguments: str, check: bool = True) -> str:
        folder = max(Path("/usr/lib/postgresql").iterdir(), key=lambda path: float(path.name))
        return subprocess.run([folder / "bin" / program, *arguments], user="postgres", check=check,
                              cwd=self.folder, stdout=subprocess.PIPE, text=True).stdout

    def query(self, sql: str) -> str:
        return self.run("psql", "-AtXq", "-d", self.url, "-c", sql).strip()

    def start(self) -> None:
        self.run("pg_ctl", "-D", ".", "-l", "log", "start")

    def promote(self) -> None:
        self.run("pg_ctl", "-D", ".", "promote")

    def crash(self) -> None:
        self.run("pg_ctl", "-D", ".", "-m", "immediate", "stop", check=False)

    def remove(self) -> None:
        self.crash()
        shutil.rmtree(self.folder)
