#!/usr/bin/python3
"""Runs clang-tidy on every folder of C++, skipping those that passed and have not changed.

A folder is read as one unit, as the build reads it. It counts as changed when a source, a project
header that it reaches, the checks or clang-tidy do.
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


def fingerprint(sources: list[Path], version: bytes) -> str:
    digest = hashlib.sha256(version)
    for path in sorted({ROOT / ".clang-tidy"}.union(*map(includes, sources))):
        digest.update(str(path.relative_to(ROOT)).encode() + path.read_bytes())
    return digest.hexdigest()


def check(build: Path, options: list[str], version: bytes, folder: Path) -> bool:
    sources = sorted(folder.glob("*.cpp"))
    stamp = CACHE / fingerprint(sources, version)
    if stamp.exists():
        return True
    unit = build / f"tidy-{'-'.join(folder.relative_to(ROOT).parts)}.cpp"
    unit.write_text("".join(f'#include "{source}"\n' for source in sources))
    run = subprocess.run(
        [TIDY, "--quiet", f"--config-file={ROOT}/.clang-tidy", unit, "--", *options],
        capture_output=True, text=True)
    if run.returncode == 0:
        stamp.touch()
    else:
        print(run.stdout or run.stderr, flush=True)
    return run.returncode == 0


def main(build: Path) -> int:
    # The command line depends on all else, so its options serve every folder.
    entries = json.loads((build / "compile_commands.json").read_text())
    command = next(entry["command"] for entry in entries if "baton_cli.dir" in entry["command"])
    options = shlex.split(" ".join(re.findall(r"(?<= )(?:-[ID]|-std=|-isystem )\S+", command)))
    folders = sorted({source.parent for top in ("core", "relay", "tests", "example")
                      for source in (ROOT / top).rglob("*.cpp")}, reverse=True)
    version = subprocess.run([TIDY, "--version"], capture_output=True, check=True).stdout
    CACHE.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        results = list(pool.map(functools.partial(check, build, options, version), folders))
    print(f"clang-tidy: {results.count(True)} of {len(results)} folders are clean")
    return 0 if results and all(results) else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
