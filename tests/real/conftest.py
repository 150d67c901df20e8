"""Shared by the files that tests/conftest.py keeps in one process."""

import pytest

#: The largest network gets only the variants that are read of it. The others run with the defaults.
SETTINGS = {"europe-2018-308": {"fitg_radii_km": [300], "map_dipole_ranges_km": []}}


@pytest.fixture(scope="session")
def loaded(databases, data):
    """The database after `ionodb run` on a folder of real data. Tests only read it."""
    done = {}

    def run(folder):
        if folder not in done:
            done[folder] = databases.new()
            done[folder].configure(**SETTINGS.get(folder, {}))
            result = done[folder].cli("run", data / folder)
            assert result.returncode == 0, result.stderr
        return done[folder]

    return run
