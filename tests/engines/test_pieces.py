"""A large file is read by the rules of a small one, and only in part."""

import gzip
import re
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sdld
from sdld.engines import pieces
from sdld.engines.opening import File
from sdld.engines.table import Table
from sdld.formulas.conditions import read_where
from sdld.records.selection import select

pytestmark = pytest.mark.usefixtures("in_pieces")
COLUMNS = ["id", "kind", "value"]


def text(values=("1.5",), separator=",", header=COLUMNS, rows=260, **changes):
    """Return a table in which every tenth row is wanted. `changes` replace whole lines, as in line_7=""."""
    lines = [header, *([str(k), "ab"[k % 10 > 0], values[k % len(values)]] for k in range(rows))]
    return "".join(changes.get(f"line_{k}", separator.join(line)) + "\n" for k, line in enumerate(lines, 1))


def outcome(read):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sdld.DataWarning)
        try:
            found = select(read(), COLUMNS, read_where("kind == 'a'"), "s")
        except sdld.DataError as error:
            return str(error)
    said = [re.sub(r"(?<=\d rows \(\d).*?\)|'", "", str(each.message)) for each in caught]
    return found.rows.to_dict("split"), found.rows.dtypes.tolist(), found.others, said


READ = {
    "plain": text(),
    "semicolons and decimal commas": text(["1,5", "1.234,5"], ";"),
    "thousands that another row proves": text(['"1,234"'], line_203='201,b,"1,234.5"'),
    "an order of dates that another row proves": text(["03/04/2020"], line_203="201,b,13/04/2020"),
    "an open order of dates": text(["03/04/2020"]),
    "a leading zero in another row": text(["7"], line_203="201,b,007"),
    "bounds in other rows": text(["7", "<5"]),
    "numbers that are like dates only in the wanted rows": text(["19080128", "7"]),
    "a spelling that is commoner in other rows": text(["yes", "Yes", "Yes", "Yes", "Yes"]),
    "zones that differ in another row": text(
        ["2020-01-01T23:00+02:00"], line_203="201,b,2020-07-01T10:00+03:00"
    ),
    "a title": "Export of measurements\n\n" + text(),
    "Excel's separator line": "sep=;\n" + text(separator=";"),
    "empty rows": text(line_5="", line_203=",,", line_204=' , "",') + "\n\n",
    "line breaks in values": text(line_4='2,b,"one\ntwo\n\nthree"', line_202='200,a,"x\ny"'),
    "spaces round values and quotes": text(line_202='200 , "a" , 2.5'),
    "an inch mark": text(line_13='11,b,5"'),
    "a separator after each row": text(["1.5,"]),
    "row names": '""' + "".join(f"{k or ''},{line}" for k, line in enumerate(text().splitlines(True))),
    "no last line end": text().rstrip(),
    "CRLF": text().replace("\n", "\r\n"),
    "CR": text().replace("\n", "\r"),
    "a byte-order mark": text(["é"]).encode("utf-8-sig"),
    "UTF-16": text(["é"]).encode("utf-16"),
    "Windows text": text(["x"], line_202="200,a,café", line_252="250,a,thé").encode("cp1252"),
    "gzip": gzip.compress(text().encode()),
}
REFUSED = {
    "a short row": text(line_203="201,b"),
    "a long row": text(line_203="201,b,1,2"),
    "an unclosed quote": text(line_203='201,b,"1'),
    "a repeated header": text(line_203="id,kind,value"),
    "totals": text(line_261="Total,,390"),
    "both decimal marks": text(["1,5"], ";", line_203="2.5;b;1").replace("\n0;", "\n0.5;"),
    "an accountant's minus": text(line_203="201,b,(1.5)"),
    "a NUL": text(line_203="201,b,\0"),
    "two encodings": text(line_5="3,b,é", line_203="201,b,@").encode().replace(b"@", b"\xe9"),
    "a truncated gzip": gzip.compress(text(rows=9000).encode())[:-99],
}


@pytest.mark.parametrize("name", [*READ, *REFUSED])
@pytest.mark.parametrize("head", [2**20, 2**10])
def test_text_is_read_or_refused_as_a_small_file_is(name, head, tmp_path, monkeypatch):
    monkeypatch.setattr("sdld.engines.delimited.HEAD", head)
    monkeypatch.setattr("sdld.engines.delimited.BLOCK", 300)
    content = (READ | REFUSED)[name]
    (path := tmp_path / "table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    expected = outcome(File(path).whole)
    assert isinstance(expected, str) == (name in REFUSED)
    found = outcome(lambda: File(path))
    if name == "a truncated gzip":
        assert "truncated or damaged" in found
    else:
        assert found == expected
    if name in READ:
        with warnings.catch_warnings(action="ignore"):
            assert isinstance(File(path).opened, Table)


def test_a_column_of_many_values_is_tallied_by_their_forms(tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "MOST_TALLIED", 5)
    times = [f"2020-01-01T11:{1 + k // 9}{1 + k % 9}+02:00" for k in range(36)]
    for values, odd in ((times, "2020-07-01T11:11+03:00"), (list(map(str, range(11, 99))), "07")):
        (path := tmp_path / "table.csv").write_text(text(values, line_203=f"201,b,{odd}"), "utf-8")
        file = File(path)
        assert outcome(lambda: file) == outcome(file.whole)  # noqa: B023
        assert len(file.opened._tallies["value"]) < 12


def test_long_codes_in_other_rows_make_a_column_text(as_parquet):
    path = as_parquet(pa.table({"id": [1, 2], "kind": [1, 2], "code": [12, 2**60]}))
    found = select(path, ["id", "code"], read_where(["kind == 1", "code == '12'"]), "s")
    assert found.rows["code"].tolist() == ["12"]


def test_a_partitioned_folder_keeps_the_zeros_of_its_codes(tmp_path):
    table = pa.table(
        {"id": [3, 2, 1, 4], "code": ["007", "7", "007", None], "year": [2020, 2020, 2021, 2021]}
    )
    pq.write_to_dataset(table, tmp_path, partition_cols=["code", "year"])
    (tmp_path / "_SUCCESS").touch()
    found = select(tmp_path, ["id", "year"], read_where(["code == '007' | is.na(code)", "year > 2020"]), "s")
    assert (found.rows.sort_values("id").to_dict("list"), found.others) == (
        {"id": [1, 4], "year": [2021, 2021]},
        2,
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: (folder / "_delta_log").mkdir(), "Delta table"),
        (lambda folder: pq.write_table(pa.table({"other": [1]}), folder / "b.parquet"), "different columns"),
        (lambda folder: (folder / "b.csv").write_text("id\n1\n", "utf-8"), "cannot be read"),
        (lambda folder: (folder / "a.parquet").unlink(), "no Parquet file"),
    ],
)
def test_a_folder_that_is_not_one_table_is_refused(tmp_path, spoil, message):
    pq.write_table(pa.table({"id": [1]}), tmp_path / "a.parquet")
    spoil(tmp_path)
    with pytest.raises(sdld.DataError, match=message):
        select(tmp_path, ["id"], [], "s")


def test_a_path_keeps_identifiers_and_quoted_codes_as_written(tmp_path):
    people = pd.DataFrame({"id": ["1.1", "1.10", "2", "3"], "a": [0, 1, 0, 1], "y": [1.0, 2, 4, 3]})
    people.to_csv(first := tmp_path / "people.csv", index=False)
    (dx := tmp_path / "dx.csv").write_text(
        "id,code,x\n1.1,250.1,9\n1.10,250.10,5\n2,250.10,6\n3,250.10,8\n", "utf-8"
    )
    sources = {"x": sdld.Source(dx, value="x", where="code == '250.10'")}
    with warnings.catch_warnings(action="ignore", category=sdld.DataWarning):
        study = sdld.prepare(first, person="id", treatment="a", outcome="y", sources=sources, where="x > 0")
    assert study.frame["id"].tolist() == ["1.10", "2", "3"]


def test_refusals_name_the_rows_of_the_file(as_parquet):
    days = np.where(np.arange(20) == 13, None, 1)
    path = as_parquet(pa.table({"id": np.arange(20) % 4, "kind": np.arange(20) % 2, "day": days}))
    people = pd.DataFrame({"id": range(4), "a": [0, 1, 0, 1], "y": [1.0, 2, 4, 3]})
    sources = {"x": sdld.Source(path, time="day", where="kind == 1")}
    with pytest.raises(sdld.DataError, match=r"\.parquet\): Time 'day' is missing in 1 row \(14\)"):
        sdld.prepare(
            people,
            person="id",
            treatment="a",
            outcome="y",
            baseline="x",
            sources=sources,
            window=1,
            periods=1,
        )


def test_the_labels_of_a_factor_stay_as_they_are(as_parquet):
    levels = pa.array(["NA", "a", "A"])
    factor = pa.DictionaryArray.from_arrays([1, 1, 2, 0, 2, 1], levels, ordered=True)
    found = select(as_parquet(pa.table({"x": factor})), ["x"], read_where("x != 'a'"), "s").rows["x"]
    assert (found.tolist(), found.dtype) == (["A", "NA", "A"], pd.CategoricalDtype(["NA", "a", "A"], True))


@pytest.mark.parametrize("index", [pd.RangeIndex(5, 8, name="ID"), pd.Index([9, 5, 7])])
def test_an_index_that_pandas_saved_hides_no_column(tmp_path, index):
    table = pd.DataFrame({"X": [1, 2, 3]}, index)
    (table if index.name else table.assign(ID=[5, 6, 7])).to_parquet(path := tmp_path / "table.parquet")
    assert select(path, ["id"], read_where("x > 1"), "s").rows["id"].tolist() == [6, 7]
