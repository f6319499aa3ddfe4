import pytest
from table_files import by_area, read, said, workbook

from popstore.errors import InputError


def table_of(figures, separator):
    return f"area{separator}population\n" + "".join(f'A{i}{separator}"{x}"\n' for i, x in enumerate(figures))


@pytest.mark.parametrize(
    ("figures", "separator", "keys", "expected"),
    [
        (["1,234", "987"], ",", {}, [1234, 987]),
        (["1.234", "987"], ";", {}, [1234, 987]),
        (["1.234", "1.234.567"], ",", {}, [1234, 1234567]),
        (["1.234", "2.000,5"], "\t", {}, [1234, 2000.5]),
        (["1.234", "0.5"], ",", {"unit": 1000}, [1234, 500]),
        (["1.234", "987"], ",", {"decimal": ","}, [1234, 987]),
        (["1 234", "1\u00a0234\u202f567", "1'234", "1’234"], ",", {}, [1234, 1234567, 1234, 1234]),
        (["12,34,567", "1e+05", "12*", "12¹", "-", "١٢٣"], ",", {}, [1234567, 100000, 12, 12, 0, 123]),
    ],
)
def test_number_formats(figures, separator, keys, expected):
    assert read(table_of(figures, separator), year=2019, **keys).counts["population"].to_list() == expected


@pytest.mark.parametrize(
    ("figures", "separator", "message"),
    [
        (["1.234", "987"], ",", 'line 2, column population: "1.234" could have "." as its decimal mark'),
        (["1,234", "987"], ";", "could have"),
        (["1.234", "5678"], ";", "could have"),
        (["1.234"] * 20 + ["12.34"], ";", "could have"),
        (["1.5", "1,5"], ",", "the decimal marks differ"),
        (["1.23E+06"], ",", "has lost its last digits"),
        (["5", "-3"], ",", 'line 3, column population: "-3" is negative'),
        (["5", "15-Aug"], ",", r'"15-Aug" is not a count.\n  A spreadsheet may have turned the number into a date'),
        (["5", "", "6"], ",", r'line 3: "A1" stands alone|line 3, column population: a blank cell'),
        (["5", "NA"], ",", '"NA" is not a count'),
        (["5", "<10"], ",", '"<10" is not a count'),
        (["5", "12 34"], ",", "is not a count"),
        (["5", "inf"], ",", "is not a count"),
        (["5", "1e400"], ",", "is too large"),
    ],
)
def test_doubtful_figures_are_refused(figures, separator, message):
    with pytest.raises(InputError, match=message):
        read(table_of(figures, separator), year=2019)


def test_a_workbooks_own_fraction_is_never_taken_for_thousands():
    data = read(workbook(S=[["area", "population"], ["A", 1.234], ["B", "1.234.567"]]), year=2019)
    assert by_area(data.counts) == {"A": 1.234, "B": 1234567}
    assert '"1.234" on line 2' in said(data, "whole_numbers", "warning")


def test_sampling_variance_is_that_of_a_weighted_sample():
    # 50 people sampled with a weight of 20 have the variance 50 * 20 * 19.
    text = "year,population\n1999,1000\n2019,3000\n"
    assert read(text, sample_fraction={1999: 0.05}, design_effect=2).counts["variance"].to_list() == [2 * 19000, None]
    assert read("year,population,variance\n1999,1000,77\n2019,3000,\n").counts["variance"].to_list() == [77, None]
