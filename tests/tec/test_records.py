import numpy as np
import pytest
from support.texts import rinex2_epoch, rinex2_header, rinex3_epoch, rinex3_header, stream_of

from ionodb.formats.rinex.observations import read_observations
from ionodb.formats.text import Remarks
from ionodb.store.packing import pack, unpack
from ionodb.tec.records import RECORD, Signals, dual_frequency_records
from ionodb.tec.screening import RecordStatus, observed_channel, select

TYPES = {"G": ["C1W", "C1C", "C2W", "C5Q", "L1C", "L2W", "L5Q"]}


def records_of(*epochs):
    (block,) = read_observations(stream_of(rinex3_header(TYPES) + "".join(epochs)), Remarks())
    return dual_frequency_records(block)


def test_the_pair_is_chosen_from_the_data():
    records, left_out = records_of(
        rinex3_epoch(
            0,
            {
                "G01": [2e7, 2e7 + 1, 2e7 + 3, 2e7 + 4, 1e8, 8e7, 7e7],
                "G02": [None, 2e7 + 1, 2e7 + 3, 2e7 + 4, 1e8, 8e7, 7e7],
                "G03": [2e7, 2e7 + 1, 2e7 + 3, 2e7 + 4, 1e8, None, 7e7],
                "G04": [2e7, 2e7 + 1, None, None, 1e8, None, None],
            },
        )
    )
    codes = [Signals.from_code(int(code)).codes for code in records["signals"]]
    assert codes == [("C1W", "C2W"), ("C1C", "C2W"), ("C1W", "C5Q")]
    assert records["code"].tolist() == [3000, 2000, 4000]
    assert left_out["not dual-frequency"] == 1


def test_epochs_a_little_off_the_second_are_rounded():
    values = {"G01": [2e7, None, 2e7, None, 1e8, 8e7, None]}
    records, _ = records_of(rinex3_epoch(29.999, values), rinex3_epoch(60.003, values))
    assert (records["time"] % 86_400).tolist() == [30, 60]


def test_beidou_in_rinex_2_may_have_b1i_as_band_1_or_2():
    for values in ([2e7, 1e8, None, None, 2e7 + 3, 8e7], [None, None, 2e7, 1e8, 2e7 + 3, 8e7]):
        text = rinex2_header(["C1", "L1", "C2", "L2", "C7", "L7"]) + rinex2_epoch(0, {"C11": values})
        (block,) = read_observations(stream_of(text), Remarks())
        assert dual_frequency_records(block)[0]["code"].tolist() == [3000]


def test_a_wrong_sign_is_found_though_the_first_rows_are_a_geostationary_satellites():
    def epoch(k, name, range_m):
        phases = [-range_m * hertz / 299_792_458 for hertz in (1561.098e6, 1207.14e6)]
        return rinex3_epoch(30 * k, {name: [range_m, range_m, *phases]})

    epochs = [epoch(k, "C01", 3.7e7 + k) if k < 600 else epoch(k, "C11", 2e7 + 1e4 * k) for k in range(610)]
    text, negated = rinex3_header({"C": ["C2I", "C7I", "L2I", "L7I"]}) + "".join(epochs), {}
    for block in read_observations(stream_of(text), Remarks()):
        dual_frequency_records(block, negated)
    assert negated == {"C2": True, "C7": True}


def test_a_glonass_channel_shows_in_data_at_one_hertz():
    def epoch(second, range_m):
        phases = [range_m * hertz / 299_792_458 for hertz in (1602e6 - 4 * 562_500, 1246e6 - 4 * 437_500)]
        return rinex3_epoch(second, {"R06": [range_m, range_m, *phases]})

    text = rinex3_header({"R": ["C1P", "C2P", "L1P", "L2P"]}) + "".join(epoch(k, 2e7 + 500 * k) for k in range(400))
    records = [dual_frequency_records(block)[0] for block in read_observations(stream_of(text), Remarks())]
    assert observed_channel(np.concatenate(records)) == -4


def made(time, signals=1):
    records = np.zeros(len(time), RECORD)
    records["time"], records["signals"], records["satellite"] = time, signals, 7101
    return records


def test_fast_data_is_thinned_without_losing_a_loss_of_lock():
    records = made(np.arange(100))
    records["lost_lock"][37] = 1
    chosen = select(np.concatenate([records, made([0, 30, 60])]), 30)
    assert chosen.records[["time", "lost_lock"]].tolist() == [(0, 0), (30, 0), (60, 1), (90, 0)]
    assert np.bincount(chosen.status)[[RecordStatus.KEPT, RecordStatus.DUPLICATE, RecordStatus.THINNED]].tolist() == [
        4,
        3,
        96,
    ]


def test_fast_data_gives_no_sample_between_the_times_of_the_grid():
    records = made(np.arange(7, 80))
    records["lost_lock"][0] = 1
    assert select(records, 30).records[["time", "lost_lock"]].tolist() == [(30, 1), (60, 0)]
    assert select(made([4, 34, 64]), 30).records["time"].tolist() == [4, 34, 64]
    assert select(made([0, 20, 40, 60]), 30).records["time"].tolist() == [0, 20, 60]


def test_a_link_keeps_its_pair_through_a_dropout_but_follows_a_lasting_change():
    signals = np.array([1] * 100 + [2] * 3 + [1] * 297 + [2] * 400)
    chosen = select(made(30 * np.arange(800), signals), 30)
    assert np.flatnonzero(chosen.status).tolist() == [100, 101, 102]


@pytest.mark.parametrize("seed", range(3))
def test_packed_records_come_back_exactly(seed):
    random = np.random.default_rng(seed)
    records = np.frombuffer(random.bytes(RECORD.itemsize * 50), RECORD)
    np.testing.assert_array_equal(unpack(pack(records)), records)
