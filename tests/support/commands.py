"""`ionodb` in a process of its own. It is forked from one that has done the imports, which saves a second each time."""

import multiprocessing
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    ["pytest", "pandas", "scipy.linalg", "scipy.spatial", "scipy.sparse.csgraph"]
    + [f"ionodb.{name}" for name in ("cli.app", "pipeline.connect", "queries.status", "live.stream", "api.server")]
)


def eventually(condition, timeout_s=90):
    """The condition's first true value."""
    began = time.monotonic()
    while not (value := condition()):
        waited_s = time.monotonic() - began
        assert waited_s < timeout_s, "it did not come true in time"
        time.sleep(min(0.05 + waited_s / 10, 0.3))  # Asking takes time from what is awaited.
    return value


def _main(arguments, environment, folder):
    from ionodb.cli import main

    os.environ.clear()
    os.environ.update(environment)
    for number, name in enumerate(("stdout", "stderr"), 1):
        os.dup2(os.open(folder / name, os.O_WRONLY | os.O_APPEND), number)
    sys.argv = ["ionodb", *arguments]
    main()


class Command:
    """It is ended with its block."""

    def __init__(self, *arguments, **variables):
        self.arguments, self._scratch = list(map(str, arguments)), tempfile.TemporaryDirectory()
        self._folder = Path(self._scratch.name)
        for name in ("stdout", "stderr"):
            (self._folder / name).touch()
        environment = os.environ | {name: str(value) for name, value in variables.items()}
        self.process = _CONTEXT.Process(target=_main, args=(self.arguments, environment, self._folder))
        self.process.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.join(20)
        self.kill()
        self._scratch.cleanup()

    @property
    def stderr(self):
        return (self._folder / "stderr").read_text()

    @property
    def stdout_bytes(self):
        return (self._folder / "stdout").read_bytes()

    def says(self, pattern):
        """Wait for something on stderr."""
        eventually(lambda: re.search(pattern, self.stderr) or not self.process.is_alive())
        found = re.search(pattern, self.stderr)
        assert found, self.stderr
        return found[0]

    def kill(self):
        self.process.kill()
        self.process.join()

    def stop(self):
        os.kill(self.process.pid, signal.SIGTERM)
        return self.result()

    def result(self):
        self.process.join(300)
        assert self.process.exitcode is not None, self.stderr
        stdout = (self._folder / "stdout").read_text()
        return subprocess.CompletedProcess(self.arguments, self.process.exitcode, stdout, self.stderr)
