#!/usr/bin/python3
"""Runs clang-tidy on every file of a build, skipping those that passed and have not changed.

A file counts as changed when it, a project header that it reaches, the checks or clang-tidy do.
"""

import functools
import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "baton-tidy"
TIDY = "clang-tidy-19"


@functools.cache
def includes(source: Path) -> frozenset[Path]:
    """The file and every project header that it reaches."""
    names = re.findall(r'^#include "([^"]+)"', source.read_text(), re.MULTILINE)
    return frozenset({source}).union(*(includes(ROOT / name) for name in names))


def fingerprint(source: Path, version: bytes) -> str:
    digest = hashlib.sha256(version)
    for path in sorted(includes(source) | {ROOT / ".clang-tidy"}):
        digest.update(str(path.relative_to(ROOT)).encode() + path.read_bytes())
    return digest.hexdigest()


def check(commands: dict[Path, str], version: bytes, source: Path) -> bool:
    stamp = CACHE / fingerprint(source, version)
    if stamp.exists():
        return True
    # The commands are those of g++, whose precompiled headers and warnings are its own.
    options = re.findall(r"(?<= )(?:-[ID]|-std=|-isystem )\S+", commands[source])
    run = subprocess.run([TIDY, "--quiet", source, "--", *shlex.split(" ".join(options))],
                         capture_output=True, text=True)
    if run.returncode == 0:
        stamp.touch()
    else:
        print(run.stdout or run.stderr, flush=True)
    return run.returncode == 0


def main(build: str) -> int:
    entries = json.loads(Path(build, "compile_commands.json").read_text())
    commands = {Path(entry["file"]).resolve(): entry["command"] for entry in entries}
    sources = sorted(file for file in commands if ROOT / "build" not in file.parents)
    version = subprocess.run([TIDY, "--version"], capture_output=True, check=True).stdout
    CACHE.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        results = list(pool.map(functools.partial(check, commands, version), sources))
    print(f"clang-tidy: {results.count(True)} of {len(results)} files are clean")
    return 0 if results and all(results) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
