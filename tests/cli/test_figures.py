"""Figures show the right values under the right words, and take their options."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.text import Text
from PIL import Image
from support.scenes import START, after, write_map
from typer.testing import CliRunner

from ionodb.cli.app import app
from ionodb.errors import IonodbError, UsageError
from ionodb.pipeline.compute import compute
from ionodb.pipeline.ingest import ingest
from ionodb.plots.canvas import COLOURS, USUAL, Look, new_figure, time_axis
from ionodb.plots.event_summaries import event_summary, find_event, flare_response
from ionodb.plots.keograms import binned, keogram
from ionodb.plots.over_places import index_map
from ionodb.plots.over_time import draw_activity, index_series, per_satellite, station_day
from ionodb.queries.areas import GLOBAL, Area
from ionodb.tec.link_choice import LinkChoice
from ionodb.times import ALL_TIME

SPAN = START, after(hours=3)


@pytest.fixture
def connection(demo):
    with demo.begin() as connection:
        yield connection


def plot(db, *arguments):
    words = ["plot", *map(str, arguments)]
    return CliRunner().invoke(app, words, env={"IONODB_URL": db.url}, catch_exceptions=False)


def test_one_day_bears_its_own_date():
    figure, (panel,) = new_figure(USUAL, "", [1])
    time_axis(panel, datetime(2015, 3, 16, 23, 59, 44, tzinfo=UTC), datetime(2015, 3, 18, tzinfo=UTC))
    figure.draw_without_rendering()
    ticks = [tick.get_text() for tick in panel.get_xticklabels()]
    assert (panel.get_xlabel(), panel.xaxis.get_offset_text().get_text()) == ("Time (UTC), 2015-03-17", "")
    assert ticks[0] == ticks[-1] == "00:00"


def test_each_highest_kp_shows_in_a_long_span():
    times = [START + timedelta(days=day, hours=hours) for day in range(0, 1000, 50) for hours in (-3, 0, 3)]
    points = pd.DataFrame({"time": times, "value": [2, 9, 2] * 20})
    figure, (panel,) = new_figure(USUAL, "", [1.2])
    draw_activity(panel, "kp", list(points.itertuples()))
    (canvas := FigureCanvasAgg(figure)).draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    row = pixels[round(panel.transData.transform((0, 8))[1])]
    is_red = np.abs(row - to_rgb(COLOURS[3])).max(axis=1) < 0.4
    assert np.sum(np.diff(is_red.astype(int)) == 1) == 20


def test_colours_reach_the_peak_unless_told_otherwise(demo, connection):
    peak = demo.value("SELECT max(vtec) FROM iono.gim_value WHERE time = %s", START)
    figure = index_map(connection, "gim_vtec", GLOBAL, START)
    assert figure.axes[0].collections[0].get_clim() == pytest.approx((0, peak))
    assert figure.get_suptitle() == "Vertical TEC of a map"
    chosen = index_map(connection, "gim_vtec", GLOBAL, START, look=Look("$5", value_range=(2, 9), colour_map="magma"))
    drawn = chosen.axes[0].collections[0]
    assert (drawn.get_clim(), drawn.cmap.name, drawn.colorbar.extend) == ((2, 9), "magma", "max")
    assert chosen.get_suptitle() == "$5"


def test_several_variants_and_stations_share_a_figure(connection):
    maps = index_map(connection, "dtec", GLOBAL, after(minutes=90), ["2-10min", "10-60min"])
    assert len({panel.collections[0].get_clim() for panel in maps.axes}) == 1
    assert [panel.get_title("left")[-12:] for panel in maps.axes] == [" 2 to 10 min", "10 to 60 min"]
    panel = index_series(connection, ["vtec_station"], GLOBAL, SPAN, stations=["S001", "S002"]).axes[0]
    assert panel.get_legend_handles_labels()[1] == ["S001", "S002"]
    assert (panel.get_title("left"), panel.get_ylabel()) == ("Vertical TEC over a station", "TECU")
    mean = index_series(connection, ["vtec_station"], GLOBAL, SPAN).axes[0]
    assert mean.get_title("left") == "Vertical TEC over a station, mean of the stations"


def test_links_are_filtered(demo, connection):
    rows = "FROM iono.tec WHERE station = 'S001' AND system = 'G' AND elevation_deg >= 45 AND vtec IS NOT NULL"
    stored = demo.frame(f"SELECT satellite, vtec {rows} AND time >= %s", START)
    links = LinkChoice.checked([], ["gps"], 45)
    dots = station_day(connection, ["S001", "S002"], SPAN, links).axes[0].lines[0]
    assert sorted(dots.get_ydata()) == sorted(stored["vtec"])
    panels = per_satellite(connection, ["S001"], SPAN, "vtec", links).axes
    highest = {panel.texts[0].get_text(): np.nanmax(panel.lines[0].get_ydata()) for panel in panels}
    assert highest == stored.groupby("satellite")["vtec"].max().to_dict()
    frame = pd.DataFrame({"satellite": ["G05", "G06", "E11", "R01", "G05"], "elevation_deg": [30, 30, 30, 30, 19]})
    assert LinkChoice.checked(["g5"], ["E"], None).of(frame).index.tolist() == [0, 2]


def test_a_keogram_holds_the_means_of_its_patches(demo, connection):
    samples = pd.DataFrame({"station": [*"ABAAA"], "satellite": "G01", "dtec": [1.0, 3, 5, 7, 9]})
    samples["time"] = pd.to_datetime([0, 0, 60, 180, 240], unit="s")
    bins = binned(samples, np.array([-0.2, -0.4, 0.5, 0.1, 0.9]), "dtec", 1)
    np.testing.assert_array_equal(bins.means[:, :5], [[2, *[np.nan] * 4], [np.nan, 5, np.nan, 7, 9]])
    satellite, highest = demo.rows(
        "SELECT satellite, dtec FROM iono.dtec_links(%s, %s) WHERE station = 'S001' ORDER BY 2 DESC LIMIT 1", *SPAN
    )[0]
    figure = keogram(connection, Area(), SPAN, LinkChoice((satellite,)), stations=["S001"])
    assert figure.axes[0].collections[0].get_array().max() == pytest.approx(highest)


def test_links_on_alternate_epochs_leave_no_stripes_in_a_keogram():
    samples = pd.DataFrame({"station": [*"AB"] * 4, "satellite": "G01", "dtec": np.arange(8.0)})
    samples["time"] = pd.to_datetime(30 * np.arange(8), unit="s")
    bins = binned(samples, np.array([0.5, 1.5] * 4), "dtec", 1)
    assert (bins.means[0, :4].tolist(), bins.means[1, 1:5].tolist()) == ([0, 2, 4, 6], [1, 3, 5, 7])


def test_a_flares_rise_is_measured_from_the_trend_before():
    minutes = np.arange(-5, 6)
    noon = datetime(2024, 3, 20, 12, tzinfo=UTC)
    link = {"time": pd.Timestamp("2024-03-20 12:00") + pd.to_timedelta(minutes, "min"), "lat": 0.0, "mapping": 2.0}
    # On top of a trend, slant TEC gains 6 TECU in each of two minutes.
    link["rot"] = 0.4 + 6.0 * np.isin(minutes, (1, 2))
    samples = pd.concat([pd.DataFrame(link | {"arc_id": k, "lon": 180.0 * k}) for k in (0, 1)], ignore_index=True)
    response = flare_response(samples, noon)
    assert response["rise"].tolist() == pytest.approx([0] * 6 + [3] + [6] * 4)
    assert response["rate"].max() == pytest.approx(50)


def test_the_demos_events_are_drawn_as_simulated(connection):
    flare = event_summary(connection, find_event(connection, None, "flare", ALL_TIME), LinkChoice())
    assert np.median([np.nanmax(line.get_ydata()) for line in flare.axes[0].lines]) == pytest.approx(2, abs=0.4)
    front = event_summary(connection, find_event(connection, None, "front", ALL_TIME), LinkChoice())
    times, distances_km = front.axes[0].lines[0].get_data()
    assert 1000 * np.polyfit(times.astype(float), distances_km, 1)[0] == pytest.approx(100, rel=0.05)
    with pytest.raises(UsageError, match="did you mean 'flare-20240320"):
        find_event(connection, "flare-20240321", None, ALL_TIME)
    with pytest.raises(IonodbError, match="no such storm"):
        find_event(connection, None, "storm", ALL_TIME)


def test_a_figure_says_when_it_draws_only_some_stations(connection, monkeypatch):
    flare = find_event(connection, None, "flare", ALL_TIME)
    count = len(flare.station_names)
    monkeypatch.setattr("ionodb.plots.event_summaries._MOST_STATIONS", 1)
    texts = [text.get_text() for text in event_summary(connection, flare, LinkChoice()).findobj(Text)]
    assert f"This shows 1 of the {count} stations that saw it" in " ".join(" ".join(texts).split())


def test_a_storm_is_drawn_against_the_day_before(db, tmp_path):
    def ionosphere(time, lat, _lon):
        return 20.0 + 30 * ((time > np.datetime64("2024-03-20T20")) & (lat > 30))

    for day in (0, 1):
        write_map(tmp_path / f"codg08{day}0.24i", ionosphere, after(days=day), hours=(0, 1, 2))
    ingest(db, [tmp_path])
    compute(db, ["events"])
    with db.begin() as connection:
        figure = event_summary(connection, find_event(connection, None, None, ALL_TIME), LinkChoice())
    assert np.unique(figure.axes[1].collections[0].get_array().compressed()).tolist() == [0, 30]


def test_irregularities_are_drawn_with_the_roti_of_their_event(db, data):
    folder = data / "flare-storm-2003"
    ingest(db, [folder / "asc13010.03o.gz", folder / "brdc3010.03n.gz"])
    span = datetime(2003, 10, 28, tzinfo=UTC), datetime(2003, 10, 28, 3, tzinfo=UTC)
    compute(db, ["events"], *span)
    with db.begin() as connection:
        event = find_event(connection, None, "irregularities", span)
        figure = event_summary(connection, event, LinkChoice())
    assert figure.axes[1].collections[0].get_array().max() == pytest.approx(event.peak, rel=0.1)


def test_an_animation_has_a_frame_for_each_map(demo, tmp_path):
    plot(demo, "animation", "gim_vtec", "--every", 2, "--size", "6x4", "--dpi", 50, "-o", tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as film:
        assert (film.n_frames, film.size, film.info["duration"]) == (2, (300, 200), 200)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["map", "roti", "--range", "3,1"], "lower value first"),
        (["map", "roti", "--size", "800x600"], "in inches"),
        (["map", "roti", "--size", "90,90", "--dpi", 600], "pixels a side"),
        (["map", "roti", "--colour-map", "nope"], "no colour map 'nope'"),
        (["map", "roti", "--box", "-50,-40,0,10", "--time", "2024-03-20T09:00"], "in no cell of that region"),
        (["station", "S001", "--system", "X"], "no system 'X'"),
        (["station", "S001", "--satellite", "G"], "such as G05"),
        (["station", "S001", "--day", "2024-03-01"], "no calibrated TEC of S001"),
        (["series", "sidx", "--start", "2030-001"], "its first is at 2024-03-20"),
        (["animation", "roti"], r"must end in \.gif"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why(demo, tmp_path, arguments, complaint):
    with pytest.raises(IonodbError, match=complaint):
        plot(demo, *arguments, "-o", tmp_path / "figure.png")
    assert list(tmp_path.iterdir()) == []
