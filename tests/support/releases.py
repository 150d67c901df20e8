"""Other releases: earlier ones from the repository's history, and later ones made by changing a copy of this one."""

import os
import shutil
import subprocess
import sys

import pytest

from ionodb.database import bundle
from support.paths import ROOT

#: Every release so far, by version, with its commit. Add each one once it is made.
RELEASES = {"0.1.0": "b0a13dc"}
_FORMAT, _SCHEMA_REVISION = bundle.formats()[-1], bundle.schema_revision()


class EarlierRelease:
    def __init__(self, commit, folder):
        archive = subprocess.run(
            ["git", "-C", ROOT, "archive", commit, "src", "sql", "migrations"], capture_output=True
        )
        if archive.returncode:
            pytest.skip(f"this copy lacks the commit {commit}; it needs the repository's whole history")
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        self.folder = folder

    def cli(self, database, *arguments):
        variables = os.environ | {
            "PYTHONPATH": str(self.folder / "src"),
            "IONODB_URL": database.url,
            "IONODB_JOBS": "1",
        }
        command = [sys.executable, "-m", "ionodb", *map(str, arguments)]
        return subprocess.run(command, env=variables, cwd=self.folder, capture_output=True, text=True)


class NextRelease:
    """Takes the place of `sql/` and `migrations/` in this process. Commands still run as this release."""

    def __init__(self, folder, monkeypatch):
        for name in ("sql", "migrations"):
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        self.folder, self.format = folder, _FORMAT
        self.append("revisions.txt", f"{_SCHEMA_REVISION + 1} next")
        monkeypatch.setattr(bundle, "bundled", lambda name: folder / name)

    def append(self, name, text):
        with (self.folder / "sql" / name).open("a") as file:
            file.write(f"{text}\n")

    def migration(self, statement):
        number = f"{int(self.format) + 1:04}"
        (self.folder / "migrations" / "versions" / f"{number}_next.py").write_text(
            f"from alembic import op\nrevision, down_revision = {number!r}, {self.format!r}\n"
            f"def upgrade():\n    op.execute({statement!r})\n"
        )
        self.format = number
