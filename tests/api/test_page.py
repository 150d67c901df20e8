"""The page, in headless Chromium."""

import contextlib
import re
import shutil
from math import cos, radians
from urllib.parse import parse_qsl

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from support.scenes import after, scene
from support.servers import serving

from ionodb.catalog.lookup import INDICES
from ionodb.pipeline.compute import compute
from ionodb.pipeline.ingest import ingest

PICTURE = "document.getElementById('map').toDataURL()"
FRONT = "/#index=fitg_y&time=2024-03-20T09:00:00Z&view=48,10,24"
COLOUR_AT_CENTRE = """([dx, dy]) => { const map = document.getElementById("map");
    return [...map.getContext("2d").getImageData(map.width / 2 + dx, map.height / 2 + dy, 1, 1).data]; }"""
PAINTED = f"""([lat, lon]) => {{ const perDeg = document.getElementById("map").height / 180;
    return ({COLOUR_AT_CENTRE})([lon * perDeg, -lat * perDeg]); }}"""


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=path, args=["--disable-quic", "--disable-component-update"]
        )
        expect.set_options(timeout=30_000)
        yield browser
        browser.close()


def settle(page):
    expect(page.locator("body")).to_have_attribute("aria-busy", "false")


def address(page):
    settle(page)
    return dict(parse_qsl(page.evaluate("location.hash")[1:]))


def click_place(page, lat, lon):
    """On the flat map."""
    centre_lat, centre_lon, span = map(float, address(page)["view"].split(","))
    box = page.locator("#map").bounding_box()
    east, north = (lon - centre_lon) * cos(radians(centre_lat)), lat - centre_lat
    x, y = box["width"] / 2 + east * box["height"] / span, box["height"] * (0.5 - north / span)
    page.click("#map", position={"x": x, "y": y})
    settle(page)


def downloaded(page, choice):
    page.click("#download summary")
    with page.expect_download() as download:
        page.locator("#downloads").get_by_text(choice).click()
    return download.value.path()


@contextlib.contextmanager
def opened(browser, server, path="/", **device):
    """A page that must throw nothing, and ask for nothing but this server's files."""
    with browser.new_context(
        **{"viewport": {"width": 1280, "height": 860}} | device, permissions=["clipboard-read", "clipboard-write"]
    ) as context:
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: request.url.startswith(server.url) or faults.append(request.url))
        page.goto(server.url + path)
        settle(page)
        yield page
        assert faults == []
        expect(page.locator("#problem")).to_be_hidden()


def test_it_opens_on_the_front_and_tells_its_arrival_and_back_undoes_each_step(browser, server):
    with opened(browser, server) as page:
        first = address(page)
        assert (first["index"], first["event"][:5]) == ("fitg_y", "front")
        expect(page.locator(".lane button")).to_have_count(2)
        expect(page.locator(".event[aria-pressed=true]")).to_contain_text("moving south")
        click_place(page, 46.5, 0.5)
        # The front passes 48 N at 09:00, and needs 30 minutes for the 179 km to here.
        assert re.fullmatch(r"09:(2[5-9]|3[0-5]) UTC ± \d min", page.text_content(".arrival strong"))
        assert re.fullmatch(r"[\d.]+ ± [\d.]+ mTECU/km", page.text_content("#reading strong"))
        expect(page.locator("#cell .error")).to_have_count(1)
        second = address(page)
        page.click(".lane .flare")
        expect(page.locator("#title")).to_contain_text("SIDX")
        for before in (second, first):
            settle(page)
            page.go_back()
            expect(page.locator("#title")).to_contain_text("fitg_y")
            assert address(page) == before
        expect(page.locator("#panel-title")).to_have_text("What happened")


def test_a_click_on_a_station_shows_it_and_what_is_shown_can_be_saved(browser, server, demo):
    name, lat, lon = demo.rows("SELECT name, lat, lon FROM iono.station ORDER BY lon")[0]
    with opened(browser, server, FRONT) as page:
        click_place(page, lat, lon)
        expect(page.locator("#panel-title")).to_have_text(f"Station {name}")
        seen = "SELECT count(DISTINCT satellite) FROM iono.tec WHERE station = %s AND elevation_deg >= 20"
        expect(page.locator("#satellites .line")).to_have_count(demo.value(seen, name))
        expect(page.locator("#station-roti .line")).to_have_count(1)
        expect(page.locator("#calibration")).to_contain_text("GPS: the receiver's bias is")
        expect(page.locator("#calibration")).to_contain_text("GPS C1")
        cells = server.ask('{ grid(index: "fitg_y", time: "2024-03-20T09:00") { cells { lat lon value error } } }')
        saved = pd.read_csv(downloaded(page, "map's values"))
        pd.testing.assert_frame_equal(saved[["lat", "lon", "value", "error"]], pd.DataFrame(cells["cells"]))
        assert downloaded(page, "picture").read_bytes().startswith(b"\x89PNG")
        assert pd.read_csv(downloaded(page, name)).vtec.between(5, 60).all()


def test_the_scale_keeps_still_and_a_regional_index_is_drawn_only_where_it_is_measured(browser, server):
    with opened(browser, server, "/#index=sidx&time=2024-03-20T09:58:00Z&view=0,0,180") as page:
        scale = address(page)["scale"]
        cells = server.ask('{ grid(index: "roti", time: "2024-03-20T09:58") { cells { lat lon } } }')["cells"]
        west_cell = tuple(min(cells, key=lambda cell: cell["lon"]).values())
        (red, _, blue, _), (sea_red, _, sea_blue, _) = (
            page.evaluate(PAINTED, [lat, lon]) for lat, lon in (west_cell, (-15, 75))
        )
        assert red > blue + 60 and sea_red < sea_blue
        page.locator("#slider").fill("5")
        assert address(page)["scale"] == scale
        page.click("#range summary")
        page.fill("#high", "50")
        page.press("#high", "Enter")
        assert address(page)["scale"].endswith(",50")
        page.select_option("#pole", "north")
        page.select_option("#days", "3")
        assert address(page).items() >= {"pole": "north", "days": "3", "view": "90,0,130"}.items()
        # At the equinox and 12:07 UTC the Sun stands over 0 N 0 E; in June it is 23.4 degrees north.
        sun = "async (time) => Object.values((await import('./web/sun.js')).underSun(Date.parse(time)))"
        assert page.evaluate(sun, "2024-03-20T12:07:20Z") == pytest.approx([0.15, 0], abs=0.1)
        assert page.evaluate(sun, "2024-06-21T00:01:50Z")[0] == pytest.approx(23.44, abs=0.02)


def test_a_phone_can_pinch_and_slide(browser, server):
    with opened(browser, server, FRONT, viewport={"width": 360, "height": 740}, has_touch=True, is_mobile=True) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        slider = page.locator("#slider").bounding_box()
        assert slider["width"] > 300 and slider["height"] >= 44
        page.locator("#map").scroll_into_view_if_needed()
        box, screen = page.locator("#map").bounding_box(), page.context.new_cdp_session(page)
        for kind, apart in (("touchStart", 40), ("touchMove", 60), ("touchMove", 80), ("touchEnd", 0)):
            fingers = [{"x": 180 + side * apart, "y": box["y"] + box["height"] / 2} for side in (-1, 1) if apart]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        page.wait_for_url(re.compile(r"view=[\d.]+,[\d.]+,12&"))
        assert "cell" not in address(page)


def test_the_explorer_runs_its_examples_and_shows_the_schema(browser, server):
    with opened(browser, server, "/graphql") as page:
        expect(page.locator("#result")).to_contain_text("moving south")
        for title in page.locator("#examples option:enabled").all_text_contents():
            page.select_option("#examples", title)
            settle(page)
            expect(page.locator("#status")).to_contain_text("listening" if "Follow" in title else " ms")
            assert page.text_content("#errors") == "" and ": []" not in page.text_content("#result"), title
        page.fill("#editor", "{\n  statoins { name } }")
        page.press("#editor", "Control+Enter")
        expect(page.locator("#errors")).to_contain_text("Line 2: Cannot query field 'statoins'")
        page.locator("#schema").get_by_role("button", name="Events", exact=True).click()
        expect(page.locator("#schema")).to_contain_text("A page of events")
        page.fill("#search", "arrival")
        expect(page.locator("#schema")).to_contain_text("Event.arrival")
    asked = server.http.get("/graphql", params={"query": "{ __typename }"}, headers={"Accept": "text/html"})
    assert asked.json() == {"data": {"__typename": "Query"}}


def test_an_index_opens_on_its_newest_data_and_plays(browser, server):
    with opened(browser, server, "/#index=atag_vtec") as page:
        expect(page.locator("#time")).to_have_text("2024-03-20 10:55:00 UTC")
        expect(page.locator("#unit")).to_have_text("TECU")
        expect(page.locator("#series .line")).to_have_count(1)
        page.click("#play")
        expect(page.locator("#time")).to_contain_text("08:")
        page.click("#play")
        page.locator("#slider").fill("13")
        expect(page.locator("#time")).to_have_text("2024-03-20 09:00:00 UTC")


def test_signed_values_get_diverging_colours(browser, server):
    with opened(browser, server, FRONT) as page:
        low, middle, high = (
            float(text.strip("≤≥ ").replace("−", "-")) for text in page.locator("#ticks span").all_text_contents()
        )
        assert (low, middle) == (-high, 0)
        red, _, blue, _ = page.evaluate(COLOUR_AT_CENTRE, [-100, -16])
        assert red > blue + 60


def test_a_click_compares_the_methods_and_the_link_restores_the_view(browser, server):
    with opened(browser, server, FRONT) as page:
        page.select_option("#variant", "2.5x3.75/r200")
        click_place(page, 47.9, 9)
        expect(page.locator("#compare-title")).to_have_text("Gradient methods in the cell at 48.75°N 9.375°E")
        expect(page.locator("#methods span")).to_have_count(6)
        page.wait_for_url("**cell=*")
        page.click("#copy-link")
        link, picture = page.evaluate("navigator.clipboard.readText()"), page.evaluate(PICTURE)
        page.click("#query-card summary")
        page.click("#copy-query")
        answer = server.post(page.evaluate("navigator.clipboard.readText()")).json()
        assert (answer["data"]["grid"]["time"], set(answer["data"])) == (
            "2024-03-20T09:00:00Z",
            {"grid", "series", "cellSeries", "compare"},
        )
    with opened(browser, server, link.removeprefix(server.url)) as page:
        expect(page.locator("#variant")).to_have_value("2.5x3.75/r200")
        expect(page.locator("#compare")).to_be_visible()
        assert page.evaluate(PICTURE) == picture


def test_every_index_with_values_is_offered_and_can_be_shown(browser, server):
    with opened(browser, server, FRONT) as page:
        page.select_option("#region", "europe")
        offered = page.locator("#index optgroup option").evaluate_all("(all) => all.map((each) => each.value)")
        assert set(offered) == {name for name in INDICES if not name.startswith(("isug", "ptec", "dtec_", "dst"))}
        for index in offered:
            page.select_option("#index", index)
            expect(page.locator("#title code")).to_have_text(index)
            # The morning has no westward gradient over Europe.
            has_data = index != "rvgu_x_p95_neg"
            assert page.locator("#legend").is_visible() == has_data, index


def test_it_says_how_to_load_data_and_asks_for_a_token(browser, db):
    with serving(url=db.url, api_tokens="secret") as server, opened(browser, server, "/#index=<b>&time=x") as page:
        page.fill("#token", "secret")
        page.press("#token", "Enter")
        expect(page.locator("#empty")).to_contain_text("ionodb run FOLDER")
        expect(page.locator("#empty")).to_be_visible()


def test_an_alert_appears_by_itself_and_leads_to_its_peak(browser, databases, demo):
    database = databases.new(demo)
    with serving(url=database.url) as server, opened(browser, server) as page:
        expect(page.locator("#alerts")).to_be_hidden()
        database.cli("alert", "add", "flare", "--index", "sidx", "--region", "europe", "--threshold", 5, "--notify")
        expect(page.locator("#alerts li")).to_contain_text("flare 2024-03-20 09:5")
        page.click("#alerts button")
        expect(page.locator("#title")).to_contain_text("sidx")
        expect(page.locator("#time")).to_contain_text("09:58")


def test_the_arrows_pass_over_a_day_that_has_only_the_first_epoch_of_the_next(browser, db, tmp_path):
    for days in (0, 3):
        scene(tmp_path / str(days), 1, 0.5, start=after(days=days, hours=-8))
    ingest(db, [tmp_path])
    compute(db, ["vtec_station"])
    assert db.value("SELECT min(time) FROM iono.station_index") == after(hours=-8, minutes=-1)
    with serving(url=db.url) as server, opened(browser, server, "/#index=vtec_station") as page:
        for arrow, day in (("earlier", 20), ("earlier", 20), ("later", 23)):
            page.click(f"#{arrow}")
            expect(page.locator("body")).to_have_attribute("aria-busy", "false")
            expect(page.locator("#day")).to_have_value(f"2024-03-{day}")


def test_a_day_that_is_not_computed_says_so(browser, db, tiny, tmp_path):
    ingest(db, [tiny.network(tmp_path, ["S001"])])
    with serving(url=db.url) as server, opened(browser, server) as page:
        for part in ("#blank", "#panel-body", "#series"):
            expect(page.locator(f"{part} code")).to_have_text("ionodb compute")
        expect(page.locator("#panel-body")).not_to_contain_text("No flare")
