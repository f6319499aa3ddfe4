import struct
import sys

import pandas as pd
import pyreadstat
import pytest
from saved_files import written
from table_files import with_file

from popstore.errors import InputError
from popstore.ingest.grids import read_grid, statistical

CODED = pd.DataFrame({"area": ["Côte", "São"], "sex": [1, 2], "age": [0, 95], "n": [12.0, 2.5]})
LABELS = {"sex": {1: "Male", 2: "Female"}, "age": {95: "95 and over"}}
ROWS = [["area", "sex", "age", "n"], ["Côte", "Male", "0", "12"], ["São", "Female", "95 and over", "2.5e0"]]


def rows_of(content, **options):
    return with_file(content, lambda file: read_grid(file, **options).rows)


def spss(frame=CODED, **options):
    return written(lambda path: pyreadstat.write_sav(frame, path, **{"variable_value_labels": LABELS} | options))


def stata(version):
    """Written by pandas, which shares no code with the reader."""
    return written(lambda path: CODED.to_stata(path, version=version, value_labels=LABELS, write_index=False))


@pytest.mark.parametrize("content", [stata(114), stata(118), spss(compress=True)], ids=["Stata 10", "Stata 14", "SPSS"])
def test_a_coded_value_is_read_as_its_label(content):
    assert rows_of(content) == ROWS


def test_a_code_for_a_missing_value_is_never_a_number():
    frame = pd.DataFrame({"age": [5, 999, 998], "n": [-9.0, 7.0, None]})
    missing = {"age": [{"lo": 998, "hi": 999}], "n": [-9.0]}
    content = spss(frame, variable_value_labels={"age": {999: "Not stated"}}, missing_ranges=missing)
    assert rows_of(content) == [["age", "n"], ["5", ""], ["Not stated", "7"], ["", ""]]


def test_the_cell_limit_holds_from_the_files_header():
    content = bytearray(stata(114))
    struct.pack_into("<I", content, 6, 5_000_001)  # the number of rows
    with pytest.raises(InputError, match="more than 20,000,000 cells"):
        rows_of(bytes(content))


def test_a_file_that_is_cut_short_is_refused():
    with pytest.raises(InputError, match="cut short"):
        rows_of(spss(row_compress=True)[:-24])


def test_a_reader_that_dies_without_a_word_is_an_error(monkeypatch):
    monkeypatch.setattr(statistical, "_CHILD", "import os; os._exit(139)")
    with pytest.raises(InputError, match="its reader crashed"):
        rows_of(spss())


@pytest.mark.skipif(sys.platform != "linux", reason="ReadStat strays in memory here, which elsewhere need not crash")
def test_damage_that_crashes_the_library_is_an_error_like_any_other():
    """Records of type 4 list the variables that share some labels. They are counted from 1."""
    content = spss().replace(struct.pack("<3i", 4, 1, 2), struct.pack("<3i", 4, 1, 0))
    with pytest.raises(InputError, match="damaged"):
        rows_of(content)
