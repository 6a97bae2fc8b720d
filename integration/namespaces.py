"""Mounts and networks that only the test sees."""

import subprocess

import pytest


def in_namespace(options, setup):
    """The start of a command that runs the rest after that shell script. Skips where it cannot."""
    wrapper = ["unshare", "--map-root-user", *options, "sh", "-ec", f'{setup}\nexec "$@"', "sh"]
    if subprocess.run(["env", *wrapper, "true"], capture_output=True).returncode != 0:
        pytest.skip("no namespace can be set up here")
    return wrapper
