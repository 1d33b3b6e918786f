"""Text as R's write.table saves it, and aligned columns."""

import pandas as pd
import pytest

from sdld.errors import DataError, DataWarning
from sdld.files import read_table

TABLE = {"id": [1, 2], "x": [1.5, None], "g": ["a", "b"]}
SEEN = [pd.Timestamp("2020-03-04 10:30"), pd.Timestamp("2020-03-05 08:00")]


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, **options):
        (tmp_path / "data.txt").write_bytes(text.encode())
        frame = read_table(tmp_path / "data.txt", **options)
        return {name: [None if pd.isna(value) else value for value in frame[name]] for name in frame}

    return write_and_read


@pytest.mark.parametrize(
    "text",
    [
        "id x g\n1 1.5 a\n2 NA b\n",
        "id x g\r\n1 1,5 a\r\n2 NA b\r\n",
        "id x g\n1 1.5 a\n2  b\n",
        '"id" "x" "g"\n1 1,5 "a"\n2  "b"\n',
        " id    x  g \n  1  1.5  a\n  2    .  b  \n",
        "id x g\n1  1.5   a\n2  NA    b\n",
    ],
)
def test_without_row_names(read, text):
    assert read(text) == read(text, separator=" ") == TABLE


@pytest.mark.parametrize(
    "text",
    [
        "id x g\n1 1 1.5 a\n2 2 NA b\n",
        "id x g\n17 1 1.5 a\n4 2  b\n",
        " id x g\nann 1 1.5 a\nbob 2  b\n",
        '"" "id" "x" "g"\n"1" 1 1.5 "a"\n"2" 2 NA "b"\n',
        '"id" "x" "g"\n"Ann Lee" 1 1.5 "a"\n"Bob Ray" 2 NA "b"\n',
    ],
)
def test_with_row_names(read, text):
    with pytest.warns(DataWarning, match="dropped as row names"):
        assert read(text) == TABLE


def test_quoted_text_keeps_its_separators_and_escaped_quotes(read):
    text = '"size, cm" "note"\n1 "a \\"b\\"  c; d"\n2 "5\\""\n3 "C:\\"\n4 "2020-03-04 10:30 late"\n'
    notes = ['a "b"  c; d', '5"', "C:\\", "2020-03-04 10:30 late"]
    assert read(text) == {"size, cm": [1, 2, 3, 4], "note": notes}


def test_a_time_of_day_which_r_does_not_quote_stays_with_its_date(read):
    rows = "1 2020-03-04 10:30:00\n2 2020-03-05 08:00:00\n"
    assert read('"id" "seen"\n' + rows) == {"id": [1, 2], "seen": SEEN}
    with pytest.warns(DataWarning, match="row names"):
        assert read('"" "seen"\n"1" 2020-03-04 10:30:00\n"2" 2020-03-05 08:00:00\n') == {"seen": SEEN}
    assert read("id day time\n" + rows)["time"] == ["10:30:00", "08:00:00"]


@pytest.mark.parametrize(
    "values", [["Ann Lee", "Bob Ray"], ["14 March 2020", "15 March 2020"], ["2020-03-04 10:30"]]
)
def test_one_column_with_spaces_in_it_is_not_split(read, values):
    assert list(read("\n".join(["first seen", *values]))) == ["first seen"]


def test_a_title_of_several_words_does_not_make_spaces_the_separator(read):
    assert read("Clinic export\nid, x\n1, 2\n2, 3\n") == {"id": [1, 2], "x": [2, 3]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id site x\n1 lake 2\n2 New York 3\n3 hill 4\n", "Line 3 has 4 field"),
        ("id seen\n1 2020-03-04 10:30:00\n2 2020-03-05 08:00:00\n", "two ways"),
        ("a b\n1 5 \n2  6\n", "two ways"),
    ],
)
def test_spaces_that_could_shift_a_column_are_refused(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)
