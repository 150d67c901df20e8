"""Real files with one fault put in."""

import gzip
import re
import subprocess
import sys

import numpy as np
import pytest

from ionodb import read_tec
from ionodb.tec import records


@pytest.mark.parametrize(("is_cut_short", "until_s"), [(False, 7200), (True, 3840)])
def test_one_pass_with_a_code_10_m_off_gets_no_tec(data, monkeypatch, is_cut_short, until_s):
    """Short arcs are judged by the hour. Those of G16's last minutes are too low for that."""

    def spoiled(*arguments):
        found, left_out = records.dual_frequency_records(*arguments)
        early = (found["satellite"] == 7116) & (found["time"] % 86_400 < until_s)
        found["code"][early] += 10_000
        found["lost_lock"][early & (found["time"] % 480 == 0)] |= is_cut_short
        return found, left_out

    paths = [data / "dutch-2021-001" / name for name in ("delf0010.21d.gz", "brdc0010.21n")]
    clean = read_tec(paths)
    monkeypatch.setattr("ionodb.tec.loaders.gnss_files.dual_frequency_records", spoiled)
    frame = read_tec(paths)
    assert "gives a TEC that cannot be right" in " ".join(frame.attrs["messages"])
    assert np.nanmax((frame.stec - clean.stec).abs()) < 3
    assert frame.stec.notna().sum() > 0.95 * clean.stec.notna().sum()


def test_orbits_that_end_early_are_told(data, tmp_path):
    folder = data / "flare-storm-2003"
    head, body = gzip.decompress((folder / "brdc3010.03n.gz").read_bytes()).decode().split("END OF HEADER")
    rest, *lines = body.splitlines(keepends=True)
    early = [line for at in range(0, len(lines), 8) if int(lines[at][11:14]) <= 10 for line in lines[at : at + 8]]
    (tmp_path / "early.03n").write_text(f"{head}END OF HEADER{rest}{''.join(early)}")
    # The last ephemerides, of 10:00, serve until 14:00: that leaves out 10 of 24 hours.
    said = " ".join(read_tec([folder / "brus3010.03o.gz", tmp_path / "early.03n"]).attrs["messages"])
    assert re.search(r"no orbit for 4\d% of GPS", said)


def test_python_ends_after_refusing_a_compact_file_halfway(data, tmp_path):
    text = gzip.decompress(next((data / "network-2020-001").glob("ALIC*")).read_bytes())
    moving = re.sub(rb".{60}OBSERVER / AGENCY", b"WATER_CRAFT".ljust(60) + b"MARKER TYPE", text, count=1)
    (tmp_path / "ship.crx").write_bytes(moving[:-7])
    code = f"import ionodb; ionodb.read_tec({str(tmp_path / 'ship.crx')!r})"
    assert "the receiver moves" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120).stderr  # fmt: skip
