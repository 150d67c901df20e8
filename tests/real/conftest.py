"""Shared by the files that tests/conftest.py keeps in one process."""

import pytest


@pytest.fixture(scope="session")
def loaded(databases, data):
    """The database after `ionodb run` on a folder of real data. Tests only read it."""
    done = {}

    def run(folder):
        if folder not in done:
            done[folder] = databases.new()
            result = done[folder].cli("run", data / folder)
            assert result.returncode == 0, result.stderr
        return done[folder]

    return run
