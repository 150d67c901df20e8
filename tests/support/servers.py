"""`ionodb serve` in a process of its own, on loopback."""

import contextlib
import os
import re
import subprocess

import httpx

from support.databases import command


class Server:
    def __init__(self, url):
        self.url = url
        self.http = httpx.Client(base_url=url, timeout=60, trust_env=False)

    def post(self, query, **variables):
        return self.http.post("/graphql", json={"query": query, "variables": variables})

    def ask(self, query, **variables):
        """The one field of a query."""
        answer = self.post(query, **variables).json()
        assert "errors" not in answer, answer["errors"]
        (value,) = answer["data"].values()
        return value

    def error(self, query, **variables):
        return self.post(query, **variables).json()["errors"][0]["message"]


@contextlib.contextmanager
def running(*arguments, **variables):
    """A command that runs until the block ends."""
    environment = os.environ | {f"IONODB_{name.upper()}": str(value) for name, value in variables.items()}
    with subprocess.Popen(
        command(*arguments), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, env=environment
    ) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.communicate(timeout=20)
            finally:
                process.kill()


@contextlib.contextmanager
def serving(*arguments, **variables):
    with running(*(arguments or ["serve"]), "--port", 0, **variables) as process:
        line = process.stderr.readline()
        found = re.search(r"http://127\.0\.0\.1:\d+", line)
        assert found, line
        server = Server(found[0])
        with server.http:
            yield server
