"""`ionodb simulate`."""

import gzip
from datetime import timedelta

import numpy as np
import pytest
from support.databases import cli
from support.scenes import START, after, scene

from ionodb.simulate import QuietDay, Site, StraightFront, Wave, add_to_files


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_released_arguments_give_the_released_files(tmp_path):
    arguments = "--stations 2 --hours 1 --ionosphere slope --ionosphere front --front-speed 50 --rise 3 --lat -20 --lon 179 --seed 3"
    assert cli("simulate", tmp_path, *arguments.split(), "--jobs", 1).returncode == 0
    (path,) = tmp_path.glob("S002*")
    # As the first release wrote them.
    assert [line.rstrip() for line in gzip.decompress(path.read_bytes()).decode().splitlines()[-2:]] == [
        "G28  24962615.729    24962631.885   131092637.075   102207221.601",
        "G29  20201570.530    20201577.655   106106926.771    82731038.788",
    ]


def test_flags_reach_the_simulation(tmp_path):
    arguments = """--stations 1 --hours 0.2 --radius-km 300 --realistic --no-plasmasphere --ionosphere front --ionosphere wave
        --front-azimuth 70 --front-gradient -50 --front-width-km 80 --event-time 2024-03-20T08:02"""
    assert cli("simulate", tmp_path / "command", *arguments.split()).returncode == 0
    parts = [QuietDay(), StraightFront(after(minutes=2), 48, 10, 70, -50, 80, 100), Wave(after(minutes=2), 48, 10)]
    scene(tmp_path / "python", 1, 0.2, parts, realistic=True, plasmasphere=False)
    assert contents(tmp_path / "command") == contents(tmp_path / "python")


@pytest.mark.parametrize("shape", [("--front-gradient", 50), ("--front-width-km", 100)])
def test_a_front_is_added_over_the_middle_of_the_files(tmp_path, shape):
    scene(tmp_path / "in", hours=0.5, sites=[Site("WEST", 0, 179), Site("EAST", 0, -177)])
    flags = ["--ionosphere", "front", "--front-azimuth", 90, "--front-size", 5 * np.pi, *shape]
    result = cli("simulate", tmp_path / "command", "--add-to", *(tmp_path / "in").iterdir(), *flags)
    assert result.stdout.startswith("Wrote 4 files"), result.stderr
    middle = START + timedelta(minutes=14.75, seconds=-18)
    add_to_files([tmp_path / "in"], [StraightFront(middle, 0, -179, 90, 50, 100, 100)], tmp_path / "python")
    assert contents(tmp_path / "command") == contents(tmp_path / "python")


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ("--add-to in", "say what to add"),
        ("--add-to in --ionosphere front --stations 3", "--stations does not go with --add-to"),
        ("--add-to absent --ionosphere front", "absent: no such file"),
        ("more", "give one FOLDER"),
        ("--front-azimuth 90", "need --ionosphere front"),
        ("--ionosphere front --front-size 5 --front-gradient 9 --front-width-km 70", "at most two"),
        ("--ionosphere front --front-width-km 0", "above 0"),
        ("--ionosphere front --front-gradient nan", "other than 0"),
        ("--hours nan", "Invalid value for '--hours'"),
        ("--rise 3 more", "--rise has no effect without --ionosphere slope"),
    ],
)
def test_wrong_flags_are_refused(tmp_path, arguments, text):
    result = cli("simulate", tmp_path / "out", *arguments.split())
    assert result.returncode == 2 and text in result.stderr
    assert not (tmp_path / "out").exists()
