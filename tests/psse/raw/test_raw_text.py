"""The free format of PSS/E's files, and the layouts of the raw file's versions."""

import contextlib
import dataclasses
import math
import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from raptor_andes.adapter.errors import Refused
from raptor_andes.psse import text
from raptor_andes.psse.flow.operating_point import settle
from raptor_andes.psse.raw.file import read_raw
from tests.psse.raw_files import network_of, of_version

EXAMPLES = 25 * int(os.environ.get("RAPTOR_TEST_EFFORT", "1"))
sampled = settings(max_examples=EXAMPLES, deadline=None, derandomize=True, database=None)

blanks = st.text(" \t", max_size=2)
comments = st.text("a ,/'\"")
words = st.text("abXY019.+-_é", min_size=1, max_size=6).map(lambda word: (word, word))
quoted = st.sampled_from(["'\"", "\"'"]).flatmap(
    lambda marks: st.text(f"ab ,/0{marks[1]}", max_size=6).map(lambda s: (marks[0] + s + marks[0], s.strip()))
)


@sampled
@given(st.lists(st.tuples(words | quoted | st.just(("", "")), blanks, st.booleans())), st.none() | comments)
def test_fields_come_back_however_they_are_parted(parts, comment):
    line = ""
    for k, ((spelt, _), blank, comma) in enumerate(parts):
        beside_empty = not spelt or (k + 1 < len(parts) and not parts[k + 1][0][0])
        line += spelt + blank + ("," if comma or beside_empty else " ") + blank
    line += "" if comment is None else "/" + comment
    assert text.split_fields("f", 1, line) == ([value for (_, value), *_ in parts], comment is not None)


@sampled
@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from("EeDd"))
def test_numbers_come_back(value, letter):
    assert text.to_number(f"{value:+.17e}".replace("e", letter)) == value


@pytest.mark.parametrize("field", ["nan", "inf", "1e999", "1_0", "١", "1.2.3", "-", "0x10"])
def test_what_only_python_takes_for_a_number_is_none(field):
    assert text.to_number(field) is None


@sampled
@given(
    st.text("AÅéñß€…’", min_size=1, max_size=8),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([",", " ", " , ", "\t"]),
    st.sampled_from(range(30, 36)),
)
def test_a_file_reads_the_same_however_it_is_saved(name, encoding, line_end, separator, version):
    name = " ".join(name)  # side by side, two letters of a code page may also be one of UTF-8
    plain = of_version(version).replace("B 2", name)
    saved = plain.replace(",", separator).replace("\n", line_end).encode(encoding)
    assert network_of(saved) == network_of(plain)
    assert network_of(saved).buses[2].name == name


@sampled
@given(st.sampled_from(range(30, 36)), st.data())
def test_a_damaged_file_is_read_or_refused_and_never_crashes(version, data):
    lines = [line.split(",") for line in of_version(version).splitlines()]
    for _ in range(data.draw(st.integers(1, 3))):
        fields = data.draw(st.sampled_from([line for line in lines if len(line) > 1]))
        damage = st.sampled_from(["", "0", "-1", "2", "4", "1e300", "1e-300", "x", "'", "/", "\n", "1,1"])
        fields[data.draw(st.integers(0, len(fields) - 1))] = data.draw(damage)
    with contextlib.suppress(Refused):
        network = network_of("\n".join(map(",".join, lines)))
        assert all(map(math.isfinite, settle(network).values()))


def test_each_field_lands_where_it_belongs():
    network = network_of(of_version(33))
    assert dataclasses.astuple(network.buses[3])[:9] == (3, "B 3", 230, 1, 0.99, math.radians(-2), 4, 5, 6)
    assert dataclasses.astuple(network.loads[0])[2:6] == approx((0.5 + 0.1j, 0.03 + 0.02j, 0.05 + 0.04j, 6))
    assert [shunt.admittance for shunt in network.shunts] == approx([0.02 + 0.09j, 0.17j, 0.03j])
    machine = network.machines[1]
    assert (machine.id, machine.regulated_bus, machine.share, machine.mva) == ("G2", 3, 50, 130)
    assert (*machine.q_limits, *machine.p_limits) == approx((-0.3, 0.3, 0.06, 1.4))
    assert (machine.power, machine.source_impedance) == approx((0.4 + 0.02j, 0.002 + 0.22j))
    line, spare, transformer = network.branches
    assert (line.bus2, line.rates, line.on, spare.on) == (3, (11, 12, 13), True, False)
    assert (line.impedance, line.charging) == approx((0.01 + 0.1j, 0.07j))
    assert transformer.impedance == approx((0.002 + 0.1j) / 2 * 0.9 * 0.98**2)
    assert network.areas == {4: "NORTH"}


@pytest.mark.parametrize("version", range(30, 36))
def test_every_version_gives_the_same_grid(version):
    assert network_of(of_version(version)) == network_of(of_version(33))


@pytest.mark.parametrize(
    ("version", "comment"), [(30, ""), (31, ""), (32, ""), (33, "PSS/E-30.0"), (34, ""), (35, "PSS(R)E-35.3")]
)
def test_a_header_without_a_version(version, comment):
    bare = of_version(version).replace(f", {version}, 0, 1, 60 / a comment", f" / {comment}")
    assert not read_raw("grid.raw", bare.encode()).states_version
    assert network_of(bare) == network_of(of_version(33))


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("50,10,3", "5O,10,3", "line 8, field PL: '5O' is not a number"),
        ("1,-3,", "1,9,", "line 15, field J: there is no bus 9"),
        ("2,'B 2'", "1,'B 2'", "line 5, field I: bus 1 is given twice"),
        ("'B 3'", "'B 3", "line 6, field 2: a quote is not closed"),
        ("'1',1,2,1,", "'1',1,4,1,", "line 18, field CZ: 4 is not one of"),
        ("0.002,0.1,200", "0.002", "line 19, field X1-2: it is missing"),
        ("33,7", "33,8", "line 20, field TAB: there is no impedance correction table 8"),
        ("100, 33,", "100, 29,", "line 1, field REV: this is version 29"),
    ],
)
def test_a_broken_record_is_refused_with_its_place(old, new, complaint):
    with pytest.raises(Refused, match=f"^grid.raw, {complaint}"):
        network_of(of_version(33).replace(old, new))


def test_a_file_that_is_cut_short_is_refused():
    lines = of_version(33).splitlines()
    for count in range(22):
        with pytest.raises(Refused, match=r"is empty|the file ends"):
            network_of("\n".join(lines[:count]))
