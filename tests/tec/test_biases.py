import numpy as np
import pytest

from ionodb.formats.biases.code_bias import CodeBias
from ionodb.tec import estimators
from ionodb.tec.products import BiasProduct, Rank, differential

DAY = np.datetime64("2020-01-01"), np.datetime64("2020-01-02")


def product(biases, **more):
    return BiasProduct("test", Rank.IONEX, {("", "G01"): biases}, **more)


def test_biases_chain_to_the_signals_in_use():
    p1_p2, p1_c1 = product({("C1W", "C2W"): -7.6}), product({("C1W", "C1C"): 1.2})
    assert p1_p2.satellite_ns("G01", ("C1C", "C2W")) is None
    assert p1_p2.satellite_ns("G01", ("C1C", "C2W"), [p1_c1]) == pytest.approx(-7.6 - 1.2)
    assert p1_p2.satellite_ns("G01", ("C1P", "C2P")) == -7.6


def test_the_bias_between_carriers_never_comes_from_another_product():
    other = product({("C1W", "C2W"): -7.9, ("C1W", "C5Q"): 3.0})
    assert product({("C1W", "C1C"): 1.2}).satellite_ns("G01", ("C1C", "C2W"), [other]) is None
    assert product({("C1W", "C2W"): -7.6}).satellite_ns("G01", ("C1W", "C5Q"), [other]) is None


def test_a_nominal_receiver_bias_serves_a_receiver_without_p1():
    listed = {("BOR1", "G"): {("C1W", "C2W"): 19.8}}
    assert BiasProduct("a", Rank.IONEX, listed).receiver_ns("BOR1", "G", ("C1C", "C2W")) is None
    assert BiasProduct("a", Rank.IONEX, listed, {("BOR1", "G")}).receiver_ns("BOR1", "G", ("C1C", "C2W")) == 19.8


@pytest.mark.parametrize(
    ("osbs", "expected"),
    [
        ({"C1C": 11.0, "C1W": 12.0, "C2W": 20.0}, {("C1W", "C1C"): 1.0, ("C1W", "C2W"): -8.0}),
        ({"C1C": -1.0, "C1W": 0.0, "C2W": 0.0}, {("C1W", "C1C"): 1.0}),
    ],
)
def test_osbs_are_differenced_unless_zero_by_convention(osbs, expected):
    biases, _ = differential([CodeBias("G", "G01", "", code, "", *DAY, value) for code, value in osbs.items()])
    assert {(bias.first, bias.second): bias.value_ns for bias in biases} == expected


def test_the_mean_against_a_map_ignores_outliers():
    assert estimators.bias_from_map(np.array([9.0, 11.0] * 20 + [90.0])).bias_tecu == 10


@pytest.mark.parametrize("bias", [-437.3, 0, 12.6])
def test_least_spread_finds_the_bias_under_a_uniform_ionosphere(bias):
    epoch, mapping = np.repeat(np.arange(100), 6), np.random.default_rng(0).uniform(1, 1.7, 600)
    stec = (10 + epoch / 5) * mapping - bias
    assert estimators.bias_from_least_spread(epoch, stec, mapping, np.ones(600, bool)).bias_tecu == bias


def test_least_spread_needs_several_satellites_at_once():
    mapping = np.linspace(1, 1.7, 100)
    assert estimators.bias_from_least_spread(np.arange(100) // 2, mapping, mapping, np.ones(100, bool)) is None


def test_the_local_model_finds_each_links_bias():
    random = np.random.default_rng(0)
    (east, north), hour, link = random.uniform(-900, 900, (2, 900)), random.uniform(0, 24, 900), np.arange(900) % 3
    mapping = 1 + np.hypot(east, north) / 1000
    vtec = 20 - 0.004 * north + 2e-6 * east * north + 8 * np.cos(2 * np.pi * (hour - 13) / 24)
    stec = vtec * mapping - np.array([30.0, -12.0, 4.0])[link]
    found = estimators.biases_from_local_model(estimators.local_model_terms(east, north, hour), stec, mapping, link)
    assert [found[k].bias_tecu for k in range(3)] == pytest.approx([30, -12, 4], abs=1e-3)
