"""`fetch`, against servers that misbehave."""

import base64
import gzip
import threading
import time
from collections import Counter
from datetime import date

import pytest
from support.databases import cli
from support.scenes import scene, write_map
from support.servers import http_server

from ionodb.fetch.archives import Product, wanted_files
from ionodb.mirrors import Mirrors

NAV = "BRDC00IGS_R_20240800000_01D_MN.rnx.gz"
DAY = ("--start", "2024-080")
KP = b'{"datetime": ["2024-03-20T09:00:00Z"], "Kp": [6.333], "status": ["def"]}'


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    made = scene(folder, 2, 0.5)
    return {
        NAV: made["navigation"][0].read_bytes(),
        "S00100DEU_R_20240800000_01D_30S_MO.crx.gz": made["observations"][0].read_bytes(),
        "s0020800.24o.gz": made["observations"][1].read_bytes(),
        "CAS0MGXRAP_20240800000_01D_01D_DCB.BSX.gz": gzip.compress(made["biases"][0].read_bytes()),
        "CODG0800.24I.Z": gzip.compress(write_map(folder / "map", hours=(8, 9)).read_bytes()),
        "kp": KP,
        "stations.csv": b"#stn,X,Y,Z\nS00100DEU,4210000,742000,4717000\nFAR000AUS,-4460000,2682000,-3674000\n",
    }


def archive(files, seen=None):
    def answer(request):
        name = request.path.partition("?")[0].rpartition("/")[2]
        if seen is not None:
            seen.append(request.path)
        listing = "".join(f'<a href="{each}">{each}</a>\n' for each in files).encode()
        request.reply(*((200, files[name]) if name in files else (404,) if name else (200, listing)))

    return answer


def mirrors(*urls, **more):
    folders = ",".join(f"{url}/{{yyyy}}/{{ddd}}/" for url in urls)
    settings = {f"{kind}_mirrors": folders for kind in ("observation", "orbit", "bias", "map", "dst")}
    settings |= {"kp_mirrors": f"{urls[-1]}/kp?to={{month_end}}", "station_list_mirrors": f"{urls[-1]}/stations.csv"}
    settings |= {"fetch_backoff_s": 0.01, "network_timeout_s": 0.5} | more
    return {f"IONODB_{name.upper()}": value for name, value in settings.items()} | {"NO_PROXY": "*"}


def test_it_fetches_old_and_new_names_runs_the_job_and_lists_what_is_missing(db, files, tmp_path):
    seen, arguments = [], ("fetch", *DAY, "--stations", "s001,S002,NONE", "--to", tmp_path, "--run")
    with http_server(archive({})) as empty, http_server(archive(files, seen)) as full:
        first = db.cli(*arguments, **mirrors(empty, full))
        assert first.returncode == 1
        assert first.stderr.splitlines()[-2:] == [
            "missing: Dst for 2024-03: no archive has it",
            "missing: observations of NONE for 2024-03-20: no archive has it",
        ]
        assert db.rows("SELECT DISTINCT station, bias_method FROM iono.tec ORDER BY 1") == [
            ("S001", "published"),
            ("S002", "published"),
        ]
        assert db.value("SELECT value FROM iono.region_index WHERE index_name = 'kp'") == pytest.approx(6.333)
        assert (seen.count("/2024/080/"), seen.count("/kp?to=2024-03-31")) == (1, 1)
        seen.clear()
        again = cli(
            "fetch", *DAY, "--stations", "S001", "--products", "observations,maps,kp", "--to", tmp_path, **mirrors(full)
        )
    assert (again.returncode, seen) == (0, [])
    assert again.stdout.startswith("0 files fetched, 3 on hand")


def test_the_job_fails_while_a_file_waits_though_none_is_missing(db, files, tmp_path):
    arguments = "fetch", *DAY, "--stations", "S002", "--products", "observations", "--to", tmp_path, "--run"
    with http_server(archive(files)) as url:
        result = db.cli(*arguments, **mirrors(url))
    assert (result.returncode, "0 missing" in result.stdout, "1 file gave no TEC" in result.stdout) == (1, True, True)


def test_a_region_takes_its_stations_from_the_list(db, files, tmp_path):
    with http_server(archive(files)) as url:
        result = db.cli(
            "fetch", *DAY, "--region", "europe", "--products", "observations", "--to", tmp_path, **mirrors(url)
        )
    assert result.returncode == 0
    assert [path.name[:9] for path in tmp_path.glob("2024/080/*")] == ["S00100DEU"]


FAULTS = {
    "stall": lambda request, body: (request.reply(200, body[:50], Content_Length=len(body)), time.sleep(1)),
    "cut off": lambda request, body: request.reply(200, body[:50], Content_Length=len(body)),
    "busy": lambda request, _: request.reply(503),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_passing_fault_is_tried_again(files, tmp_path, fault):
    tries = Counter()

    def answer(request):
        tries[request.path] += 1
        (FAULTS[fault] if tries[request.path] < 3 else lambda r, body: r.reply(200, body))(request, files[NAV])

    with http_server(answer) as url:
        assert cli("fetch", *DAY, "--products", "orbits", "--to", tmp_path, **mirrors(url)).returncode == 0
    assert {path.name: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == {NAV: files[NAV]}


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda _: b"<!DOCTYPE html><html><body>Log in</body></html>", "an HTML page"),
        (lambda body: body[:-200], "cut short"),
        (lambda _: KP, "it holds geomagnetic"),
    ],
)
def test_what_is_not_the_file_is_never_cached(files, tmp_path, spoil, cause):
    with http_server(lambda request: request.reply(200, spoil(files[NAV]))) as bad, http_server(archive(files)) as good:
        result = cli("fetch", *DAY, "--products", "orbits", "--to", tmp_path, **mirrors(bad))
        assert (result.returncode, cause in result.stderr) == (1, True)
        assert not [path for path in tmp_path.rglob("*") if path.is_file()]
        assert cli("fetch", *DAY, "--products", "orbits", "--to", tmp_path, **mirrors(bad, good)).returncode == 0


def test_retry_after_is_honoured_and_a_host_gets_few_connections(files, tmp_path):
    times, active, lock = [], [0, 0], threading.Lock()

    def answer(request):
        with lock:
            times.append(time.monotonic())
            first, active[0] = len(times) <= 2, active[0] + 1
            active[1] = max(active)
        time.sleep(0.05)
        with lock:
            active[0] -= 1
        request.reply(*((429,) if first else (200, files[NAV])), Retry_After=1)

    with http_server(answer) as url:
        result = cli("fetch", *DAY, "--end", "2024-086", "--products", "orbits", "--to", tmp_path, **mirrors(url))
    assert result.stdout.startswith("6 files fetched")
    assert times[2] - times[0] >= 1
    assert active[1] == 2


def test_a_login_goes_only_to_its_own_host(files, tmp_path):
    (tmp_path / "netrc").write_text("machine localhost login me password s3cret\ndefault login any password thing\n")
    seen = []

    def answer(request):
        seen.append((request.headers["Host"].partition(":")[0], request.headers["Authorization"]))
        port = request.server.server_port
        if request.path == "/login":
            request.reply(302, Location=f"http://127.0.0.1:{port}/granted")
        elif request.path == "/granted":
            request.reply(200, files[NAV])
        else:
            request.reply(302, Location=f"http://localhost:{port}/login")

    with http_server(answer) as url:
        result = cli("fetch", *DAY, "--products", "orbits", "--to", tmp_path, NETRC=tmp_path / "netrc", **mirrors(url))
    assert result.returncode == 0
    basic = f"Basic {base64.b64encode(b'me:s3cret').decode()}"
    assert seen == [("127.0.0.1", None), ("localhost", basic), ("127.0.0.1", None)]


def test_a_dry_run_prints_the_addresses_and_asks_for_nothing(tmp_path):
    seen = []
    with http_server(archive({}, seen)) as url:
        result = cli("fetch", *DAY, "--stations", "BRUX00BEL", "--dry-run", "--to", tmp_path, **mirrors(url))
    assert f"{url}/2024/080/BRUX00BEL_R_20240800000_01D_30S_MO.crx.gz" in result.stdout.splitlines()
    assert (seen, list(tmp_path.iterdir())) == ([], [])


@pytest.mark.parametrize(
    ("day", "product", "source", "first"),
    [
        ((2022, 11, 26), "maps", "igsg", "https://data.bdsmart.cn/pub/product/iono/ionex/2022/330/igsg3300.22i.Z"),
        (
            (2022, 11, 27),
            "maps",
            "codg",
            "https://download.aiub.unibe.ch/CODE/2022/COD0OPSFIN_20223310000_01D_01H_GIM.INX.gz",
        ),
        ((2024, 5, 11), "maps", "uqrg", "http://chapman.upc.es/tomion/rapid/2024/132_240511.15min/uqrg1320.24i.Z"),
        ((2015, 3, 17), "dst", "", "https://wdc.kugi.kyoto-u.ac.jp/dst_final/201503/dst1503.for.request"),
    ],
)
def test_the_default_addresses(day, product, source, first):
    (wanted,) = wanted_files(Mirrors(), [date(*day)], {Product(product)}, [], [source])
    assert wanted.places[0].addresses()[0] == first
