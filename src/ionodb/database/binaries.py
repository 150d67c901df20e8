"""Where the system keeps PostgreSQL's programs."""

import re
import shutil
import subprocess
from pathlib import Path

from ionodb.errors import DatabaseError

OLDEST_VERSION = 15
_BINARY_FOLDERS = (
    "usr/lib/postgresql/*/bin",
    "usr/pgsql-*/bin",
    "opt/homebrew/opt/postgresql*/bin",
    "usr/local/opt/postgresql*/bin",
)


def _install_hint(version: int) -> str:
    return (
        f"On Debian or Ubuntu run: sudo apt-get install postgresql postgresql-{version}-postgis-3\n"
        "Or set IONODB_URL to a PostgreSQL that has PostGIS."
    )


def _folders_with(program: str, named: Path | None) -> list[Path]:
    """The folders that hold a program: the named one alone, else the usual ones and that on the PATH."""
    usual = [folder for pattern in _BINARY_FOLDERS for folder in Path("/").glob(pattern)]
    on_path = [Path(found).parent for found in [shutil.which(program)] if found]
    return [folder for folder in ([named] if named else usual + on_path) if (folder / program).exists()]


def find_program(name: str, named: Path | None = None) -> Path:
    """A client program: the one in the named folder, else the newest."""
    found = [folder / name for folder in _folders_with(name, named) or _folders_with(name, None)]
    if not found:
        raise DatabaseError(f"{name} was not found. On Debian or Ubuntu run: sudo apt-get install postgresql-client")
    return max(found, key=_major_version)


def find_binaries(named: Path | None = None, version: int | None = None) -> Path:
    """The folder of the newest PostgreSQL server that has PostGIS, or of the one with this version."""
    # A link to initdb does not lie with the server's other programs.
    folders = [(folder / "initdb").resolve().parent for folder in _folders_with("initdb", named)]
    servers = {major: folder for folder in folders if (major := _major_version(folder / "initdb")) >= OLDEST_VERSION}
    if version is not None:
        if version not in servers:
            raise DatabaseError(
                f"the database needs PostgreSQL {version}, which is not installed.\n" + _install_hint(version)
            )
        return servers[version]
    if not servers:
        where = f" in {named}" if named else ""
        raise DatabaseError(
            f"no PostgreSQL server of version {OLDEST_VERSION} or later was found{where}.\n"
            + _install_hint(OLDEST_VERSION)
        )
    with_postgis = [major for major, folder in servers.items() if _has_postgis(folder, major)]
    if not with_postgis:
        raise DatabaseError(f"PostgreSQL {max(servers)} has no PostGIS.\n" + _install_hint(max(servers)))
    return servers[max(with_postgis)]


def _output(program: Path, flag: str) -> str:
    try:
        return subprocess.run([program, flag], capture_output=True, text=True).stdout.strip()
    except OSError:
        return ""


def _major_version(program: Path) -> int:
    found = re.search(r"\) (\d+)", _output(program, "--version"))
    return int(found[1]) if found else 0


def _has_postgis(folder: Path, major: int) -> bool:
    share = _output(folder / "pg_config", "--sharedir")
    places = [Path(share)] if share else [Path(f"/usr/share/postgresql/{major}"), folder.parent / "share"]
    return any((place / "extension" / "postgis.control").exists() for place in places)
