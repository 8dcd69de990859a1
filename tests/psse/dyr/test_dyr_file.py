"""The format of a dyr file, whatever its models."""

import os
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from raptor_andes.adapter.errors import Refused
from raptor_andes.psse.dyr.file import read_records

EXAMPLES = 60 * int(os.environ.get("RAPTOR_TEST_EFFORT", "1"))
sampled = settings(max_examples=EXAMPLES, deadline=None, derandomize=True, database=None)

GAPS = [" ", "\t", ",", " , ", "\n", ",\n  ", "\n , ", "\n\n", ",\n@! it's a heading /\n"]
ENDS = [" /\n", "/\n", ", / 1 'GENCLS' 1 4 0 /\n", "\n/ Sør's, \"unit\n", " /\n// a remark\n\n"]
numbers = st.floats(allow_nan=False, allow_infinity=False)
rows = st.tuples(
    st.integers(1, 999997),
    st.sampled_from(["GENROU", "REECA1", "esst4b"]),
    st.text("1Aø /,", min_size=1, max_size=2).filter(str.strip),
    st.lists(numbers, max_size=6),
)


@sampled
@given(
    st.lists(rows, max_size=4),
    st.randoms(use_true_random=True),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_every_way_of_writing_records_reads_the_same(written, choose, encoding, line_end):
    text, lines = "", []
    for bus, model, unit, values in written:
        quote = choose.choice("'\"")
        fields = [str(bus), choose.choice([model, f"'{model} '", f'"{model}"']), f"{quote}{unit}{quote}"]
        fields += [choose.choice([repr(value), f"{value:.17E}".replace("E", "D")]) for value in values]
        for place, field in enumerate(fields):
            text += choose.choice(GAPS) * (place > 0) + field
            lines.append(text.count("\n") + 1)
        text += choose.choice(ENDS)
    records = read_records("a.dyr", text.replace("\n", line_end).encode(encoding))
    assert [
        (r.whole(0, "bus"), r.model, r.fields[2], [r.number(k, "") for k in range(3, len(r.fields))])
        for r in records
    ] == [(bus, model.upper(), unit.strip(), values) for bus, model, unit, values in written]
    assert [line for record in records for line in record.lines] == lines


@sampled
@given(st.text("1.G '\",/\n@!Q0", max_size=30))
def test_any_text_is_read_or_refused_with_its_place(text):
    try:
        records = read_records("a.dyr", text.encode())
    except Refused as refusal:
        line = int(re.match(r"a\.dyr, line (\d+), field \d+", str(refusal))[1])
        assert 1 <= line <= text.count("\n") + 1
    else:
        assert len(records) <= text.count("/") and all(each.model[0].isalpha() for each in records)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "1 'GENCLS' 1 4 0 /\n2 'GENCLS' 1\n4 0\n",
            "line 3, field 6 .*record of line 2, which lacks its slash",
        ),
        ("/ 1 'GENCLS' 1\n4 0 /\n", "line 2, field 2 .*'0' is not the name of a model"),
        ("1 'GENCLS 1 4 0 /\n", "line 1, field 2: a quote is not closed"),
    ],
)
def test_a_broken_record_is_refused(text, message):
    with pytest.raises(Refused, match=message):
        read_records("a.dyr", text.encode())
