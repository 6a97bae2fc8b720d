import subprocess

import pytest

from lab.postfix import Postfix


@pytest.fixture
def postfix():
    """Makes instances, which the test then starts."""
    instances = []
    yield lambda hostname: instances.append(Postfix(hostname)) or instances[-1]
    for instance in instances:
        print(f"--- {instance.hostname}\n{instance.log()[-4000:]}")
        instance.stop()


@pytest.fixture
def daemon():
    """Starts programs that last until the test ends."""
    processes = []
    yield lambda *command, **options: (
        processes.append(subprocess.Popen(list(map(str, command)), **options)) or processes[-1])
    for process in processes:
        process.terminate()
        process.wait(30)
