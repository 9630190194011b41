"""Random tables survive every way of saving them; random bytes never crash."""

import csv
import datetime
import io

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from clash_grf.core.errors import DataError
from clash_grf.data.columns import covariate, dates, numbers
from tests.files.samples import text

seeded = settings(
    max_examples=120,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)

TITLE = "Interim data, draft\n\n"
TITLED = dict(separator=";", decimal=",", ending="\n", encoding="utf-8", title=TITLE)
DAY = datetime.date(2000, 1, 1)

rows = st.lists(
    st.tuples(
        st.floats(allow_infinity=False),
        st.integers(-(2**53), 2**53),
        st.text('ab é€,;\t|"\n', max_size=8).map(lambda note: f"x{note}x"),
        st.dates(),
    ),
    min_size=1,
    max_size=12,
)


def saved(table, separator, decimal=".", quoting=csv.QUOTE_MINIMAL, ending="\n"):
    out = io.StringIO()
    writer = csv.writer(out, delimiter=separator, quoting=quoting, lineterminator="\n")
    writer.writerow(["y", "count", "note", "seen", "half"])
    for y, count, note, seen in table:
        y, half = (repr(value).replace(".", decimal) for value in (y, 0.5))
        writer.writerow([y, count, note, seen.isoformat(), half])
    return out.getvalue().replace("\n", ending)


@seeded
@given(
    rows,
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    st.sampled_from(["", TITLE]),
)
@example(table=[(0.0, 0, "x\nx", DAY)], quoting=csv.QUOTE_MINIMAL, **TITLED)
@example(table=[(0.0, 0, "x,\nx", DAY)], quoting=csv.QUOTE_ALL, **TITLED)
def test_any_table_comes_back_exactly(
    read, table, separator, decimal, quoting, ending, encoding, title
):
    content = title + saved(table, separator, decimal, quoting, ending)
    frame = read(content.encode(encoding))
    y, count, note, seen = zip(*table)
    assert_array_equal(numbers(frame["y"]), y)
    assert_array_equal(numbers(frame["count"]), count)
    assert frame["note"].tolist() == list(note)
    days = np.array(seen, dtype="datetime64[D]").astype(int)
    assert_array_equal(dates(frame["seen"]), days)


@seeded
@given(st.integers(3, 400), st.data(), st.sampled_from(["1,2", "1,2,3,4", "1"]))
def test_a_ragged_row_is_found_wherever_it_is(read, size, data, bad):
    lines = ["a,b,c"] + ['1,"x,y",3'] * size
    at = data.draw(st.integers(1, size))
    lines[at] = bad
    with pytest.raises(DataError, match=f"line {at + 1} of"):
        read("\n".join(lines))


@settings(seeded, max_examples=300)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 300),
            st.integers(0, 40),
            st.binary(max_size=3) | st.text(',;"\n\r\t .-', max_size=4).map(str.encode),
        ),
        max_size=4,
    )
)
def test_damaged_text_gives_a_table_or_a_specific_error(read, edits):
    content = text().encode()
    for start, length, new in edits:
        content = content[:start] + new + content[start + length :]
    try:
        frame = read(content)
        sizes = {len(covariate(column).values) for _, column in frame.items()}
    except DataError as error:
        assert "cannot be read as text" not in str(error)
    else:
        assert sizes == {len(frame)}
