"""Profiles: the built-in ones, and tables as people save them."""

from dataclasses import replace
from datetime import date, time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from bega.errors import InputError
from bega.network import Bus, Network
from bega_adapters.profiles import load_profile

NETWORK = Network(
    (
        Bus("source", 10, source_pu=1),
        Bus("007", 10, 100, 50),
        Bus("Mill", 10, 200, 40, gen_kw=80, gen_kvar=8),
        Bus("farm", 10, -60, 0),
    ),
    (),
    (),
)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "loads.csv").write_text(text, encoding)
        return load_profile(tmp_path / "loads.csv", NETWORK)

    return read


def test_steady_is_the_network_as_it_is():
    assert load_profile("steady", NETWORK).at(12_345).to_network() == NETWORK


def test_noise_is_seeded_has_its_spread_and_keeps_the_power_factor():
    many = replace(NETWORK, buses=tuple(Bus(str(n), 10, 100, 50) for n in range(5000)))
    profile = load_profile("steady", many)
    load_kva = profile.at(60, noise_pct=2, seed=1).load_kva
    assert (load_kva.real.mean(), load_kva.real.std()) == pytest.approx((100, 2), abs=0.1)
    assert load_kva.imag == pytest.approx(load_kva.real / 2)
    assert (profile.at(60, noise_pct=2, seed=1).load_kva == load_kva).all()
    for time_s, seed in ((60, 2), (61, 1), (60 + profile.duration_s, 1)):
        assert (profile.at(time_s, noise_pct=2, seed=seed).load_kva != load_kva).all()


def test_the_day_has_homes_businesses_and_solar():
    nine = tuple(Bus(str(n), 10, 100, 50) for n in range(9))
    day = load_profile("day", replace(NETWORK, buses=(*nine, Bus("pv", 10, -60, gen_kw=80))))
    hours = [day.at(hour * 3600) for hour in range(24)]
    load_kw = np.array([loading.load_kva.real for loading in hours])
    home, business, solar_home = load_kw.T[:3]
    assert (home.argmax(), home.max(), business.argmax(), business.max()) == (19, 100, 10, 100)
    assert (solar_home[0], solar_home[12]) == pytest.approx((home[0], home[12] - 40))
    assert [(load_kw[h, -1], hours[h].gen_kva[-1]) for h in (0, 12)] == [(0, 0), (-60, 80)]
    assert day.at(86_399.999).load_kva == pytest.approx(day.at(86_400).load_kva)


def test_factors_are_interpolated_and_repeat(read):
    profile = read("time,load,generation\n06:00,0.5,0\n06:30,1.5,1\n")
    assert (profile.step_s, profile.duration_s) == (1800, 3600)
    for time_s, load, generation in (
        (0, 0.5, 0),
        (450, 0.75, 0.25),
        (2700, 1, 0.5),
        (3600, 0.5, 0),
    ):
        loading = profile.at(time_s)
        expected = [0, (100 + 50j) * load, (200 + 40j) * load, -60 * generation]
        assert loading.load_kva == pytest.approx(expected)
        assert loading.gen_kva[2] == pytest.approx((80 + 8j) * generation)


def test_a_column_for_one_bus_overrides_the_general_factor(read):
    profile = read(
        "time,load,P (kW): 007,load:mill,q_kvar:Mill,gen_kw:source,note\n0 s,9,30,2,7,5,x"
    )
    loading = profile.at(100)
    assert loading.load_kva.tolist() == [0, 30 + 15j, 400 + 7j, -60]
    assert loading.gen_kva.tolist() == [5, 0, 80 + 8j, 0]
    assert profile.has_generation.tolist() == [True, False, True, False]
    assert profile.warnings == ("Column 'note' of loads.csv is ignored.",)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("23:45", "24:00"),
        ("11:45 AM", "12:00:00 PM"),
        ("0 h", "15min"),
        ("2030-12-31 23:45", "2031-01-01"),
        ("2030-10-27T02:45:00+02:00", "2030-10-27T02:00:00+01:00"),
        ("01.02.2030 23:45", "02.02.2030 00:00"),
        ("01/02/2030 10:00", "01/02/2030 10:15"),
        ("12 Jan 2030 23:45", "13 Jan 2030 00:00"),
        ("31-Jan-30 23:45", "1-FEB-30"),
        ("Thu 31st January 2030 11:45 p.m.", "Friday 1 February 2030 12:00 AM"),
        ("Sept. 30 2030 23:45", "2030-Oct-01 00:00"),
        ("2030年1月31日23:45", "2030年2月1日 00:00"),
        ("1/31/30 23:45", "2/1/30 0:00"),
        ("31/1/2030 23:45", "1/2/2030 0:00"),
    ],
)
def test_ways_to_write_a_quarter_of_an_hour(read, first, second):
    assert read(f"time,load\n{first},1\n{second},2\n").step_s == 900


def test_a_spreadsheet_export(read):
    text = "Lastgang Süd\n\n Date ;TIME;Load\n01.02.2030;23:45;0,5\n\n02.02.2030;00:00;1,5\n"
    assert read(text, "utf-16").at(450).load_kva[1] == 100 + 50j


@pytest.mark.parametrize("header", ["Timestamp,Load", "时间,负荷系数", "time,load,timestamp"])
def test_other_headings_for_the_time(read, header):
    assert read(f"{header}\n00:00,1\n00:15,2\n").at(900).load_kva[1] == 200 + 100j


def test_a_row_of_dashes_and_a_row_of_sums_are_no_times(read):
    assert read("time,load\n,-\n00:00,1\n00:15,2\nTotal,3\n").duration_s == 1800


def test_a_workbook_with_dates_and_times(tmp_path):
    book = Workbook()
    book.active.append(["date", "time", "load"])
    book.active.append([date(2030, 1, 31), time(23, 45), 1])
    book.active.append([date(2030, 2, 1), time(0, 0), 2])
    book.save(tmp_path / "loads.xlsx")
    assert load_profile(tmp_path / "loads.xlsx", NETWORK).at(900).load_kva[1] == 200 + 100j


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,load\n", "there are no rows"),
        ("hour,load\n1,1", "there is no column 'time'"),
        ("time,demand\n00:00,1", "no column gives a load"),
        ("time,load\n0,1\n15,1", "row 2, column time: '0' is not a time"),
        ("time,load\n2030-02-30 00:00,1", "is not a time"),
        ("time,load\n12 Jam 2030 00:00,1", "is not a time"),
        ("time,load\n12 Jan 10:00,1", "is not a time"),
        ("time,load\n23:45,1\n00:00,1", "row 3, column time: '00:00' is not later"),
        ("time,load\n2030-01-01 00:00,1\n00:15,1", "not written like the first row's"),
        ("time,load\n01/02/2030,1\n01/03/2030,1", "the day or the month first"),
        ("time,load\n00:00,", "row 2, column load: the cell is empty"),
        ("time,load\n00:00,85", "85 is not a factor"),
        ("time,p_kw:7\n00:00,1", "the network has no bus '7'"),
        ("time,load,p_mw:007\n00:00,1,1", "this quantity is unknown"),
        ("time,p_kw:007,load:007\n00:00,1,1", "sets the same"),
        ("time,p_kw:007,p_kw:007\n00:00,1,2", "sets the same"),
    ],
)
def test_what_is_wrong_is_named(read, text, message):
    with pytest.raises(InputError, match=f"loads.csv.*{message}"):
        read(text)


def test_an_unknown_name_lists_the_known():
    with pytest.raises(InputError, match=r"no profile 'week'\. Use steady, day or the path"):
        load_profile("week", NETWORK)


TIMES = st.builds(
    "{}{}{}".format,
    st.sampled_from(["", "2030-01-02 ", "1/2/30 ", "0.0.0 ", "9999-12-31T"]),
    st.sampled_from(["", "0:00", "00:15", "13:00", "99999:59:59,9", "2 h", "٣:00"]),
    st.sampled_from(["", " pm", "Z", "-99:59"]),
)


@given(rows=st.lists(st.tuples(TIMES, st.sampled_from(["1", "0.5", "", "nan", "-1"])), max_size=3))
def test_any_table_gives_finite_loads_or_a_diagnosis(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "any-profile.csv"
    path.write_text("time,load\n" + "\n".join(map(",".join, rows)), "utf-8")
    try:
        assert np.isfinite(load_profile(path, NETWORK).at(1000).load_kva).all()
    except InputError as error:
        assert all(problem.file == str(path) for problem in error.problems)


@pytest.mark.parametrize(
    ("first", "start_h"),
    [("06:15", 6.25), ("2030-01-31 18:00", 18), ("2030-06-01T01:30+08:00", 1.5), ("0 h", 0)],
)
def test_the_start_is_the_first_rows_time_by_its_own_clock(read, first, start_h):
    assert read(f"time,load\n{first},1\n").start_s == start_h * 3600


@pytest.mark.parametrize("heading", ["Demand (% of peak)", "Load %", "load_pct"])
@pytest.mark.parametrize("cell", ["80", "80%"])
def test_a_load_in_per_cent(read, heading, cell):
    assert read(f"time,{heading}\n00:00,{cell}").at(0).load_kva[1] == pytest.approx(80 + 40j)


def test_factors_under_a_heading_in_per_cent_are_never_taken_for_a_hundredth(read):
    assert read("time,Load %\n00:00,0.8").at(0).load_kva[1] == pytest.approx(80 + 40j)
    with pytest.raises(InputError, match="may be factors"):
        read("time,Demand (%)\n00:00,0.8")


def test_a_profile_without_a_load_names_the_headings_that_it_has(read):
    with pytest.raises(InputError, match="not understood: 'Amps'"):
        read("time,Amps\n00:00,80")
