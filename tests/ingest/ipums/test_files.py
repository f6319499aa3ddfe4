"""The forms that an extract comes in, and the ways that it is damaged."""

import gzip
import random

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ipums_files import finding, read_extract, write_extract
from polars.testing import assert_frame_equal

from popstore.errors import FetchError, InputError
from popstore.ingest.ipums import codebook as codebook_module
from popstore.ingest.ipums import households, streams
from popstore.ingest.ipums.codebook import Codebook, Variable
from popstore.ingest.ipums.fixed_width import fixed_width_batches
from popstore.ingest.unpacking import Limit
from popstore.simulation import simulate_country


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    country = simulate_country(provinces=2, districts=3, counties=3, population=3000)

    def write(data_format="dat", hierarchical=False):
        codebook = tmp_path_factory.mktemp("extract") / "ipumsi_00001.xml"
        country.write_ipums(codebook, [1999, 2009], unknown=0.02, data_format=data_format, hierarchical=hierarchical)
        return codebook, codebook.with_suffix(f".{data_format}")

    return write


@pytest.fixture(scope="module")
def clean(write):
    return read_extract(write()[0])


def assert_same(read, clean):
    for table in ("counts", "migrants", "flows"):
        assert len(getattr(clean, table))
        assert_frame_equal(getattr(read, table), getattr(clean, table))


@pytest.mark.parametrize("data_format", ["dat", "dat.gz", "csv", "csv.gz"])
@pytest.mark.parametrize("hierarchical", [False, True])
def test_every_form_gives_the_same_tables_wherever_the_blocks_end(write, clean, monkeypatch, data_format, hierarchical):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 9001)
    assert_same(read_extract(write(data_format, hierarchical)[0]), clean)


def shuffled(content):
    lines = content.splitlines(keepends=True)
    return b"".join([lines[0], *random.Random(1).sample(lines[1:], len(lines) - 1)])


SAVED = {
    "windows line ends": lambda content: content.replace(b"\n", b"\r\n"),
    "byte order mark": lambda content: b"\xef\xbb\xbf" + content,
    "no last line end": lambda content: content.rstrip(b"\n"),
    "blank lines at the end": lambda content: content + b"\n\r\n",
    "gzipped under a plain name": gzip.compress,
    "in two gzip members": lambda content: gzip.compress(content[:5000]) + gzip.compress(content[5000:]),
    "in another order": shuffled,
    "padded": lambda content: content.replace(b"\n", b"  \n"),
}


@pytest.mark.parametrize("data_format", ["dat", "csv"])
@pytest.mark.parametrize("way", SAVED)
def test_files_as_people_save_them(write, clean, data_format, way):
    codebook, data = write(data_format)
    data.write_bytes(SAVED[way](data.read_bytes()))
    assert_same(read_extract(codebook), clean)


@pytest.mark.parametrize("options", [{"separator": ";", "decimal_comma": True}, {"quote_style": "always"}])
def test_csv_saved_again_by_another_program(write, clean, options):
    codebook, data = write("csv")
    pl.read_csv(data).with_row_index("").rename(str.lower).write_csv(data, **options)
    assert_same(read_extract(codebook), clean)


def test_data_are_found_by_the_name_that_a_renamed_codebook_gives(write, clean):
    codebook, data = write()
    renamed = codebook.rename(codebook.with_name("kenya.xml"))
    assert_same(read_extract(renamed), clean)
    data.unlink()
    with pytest.raises(FetchError, match="no data file beside it"):
        read_extract(renamed)


@given(st.lists(st.integers(1, 15), min_size=1, max_size=5), st.integers(0, 4), st.data())
def test_fixed_width_numbers_are_what_python_reads(widths, decimals, data):
    def field(width):
        number = st.integers(-(10 ** (width - 1)) + 1, 10**width - 1)
        return st.one_of(number.map(f"{{:0{width}}}".format), number.map(f"{{:{width}}}".format), st.just(" " * width))

    rows = data.draw(st.lists(st.tuples(*map(field, widths)), min_size=1, max_size=6))
    variables = [Variable(f"V{i}", "", sum(widths[:i]), w, decimals, (), {}, "") for i, w in enumerate(widths)]
    codebook = Codebook("c.xml", "", "", {v.name: v for v in variables}, (), "", (), None)
    text = "".join("".join(row) + data.draw(st.sampled_from(["\n", "\r\n"])) for row in rows)
    (batch,) = fixed_width_batches("d.dat", [text.encode()], codebook, variables)
    expected = [[int(cell) / 10**decimals if cell.strip() else np.nan for cell in row] for row in rows]
    np.testing.assert_array_equal(np.transpose(list(batch.columns.values())), expected)


def test_no_other_character_passes_for_a_digit():
    variable = Variable("V", "", 0, 4, 0, (), {}, "")
    codebook = Codebook("c.xml", "", "", {"V": variable}, (), "", (), None)
    for byte in set(range(256)) - set(b"0123456789.eE\n"):
        with pytest.raises(InputError, match="line 2: V is not a number"):
            list(fixed_width_batches("d.dat", [b"1234\n12%c4\n" % byte], codebook, [variable]))


def weight_as(text):
    return lambda line: line[:55] + text + line[63:]


def cell_as(position, text):
    return lambda line: b",".join(text if i == position else cell for i, cell in enumerate(line.split(b",")))


@pytest.mark.parametrize(
    ("data_format", "damage", "message"),
    [
        ("dat", lambda line: line[:-1], r"has 75 characters, but ipumsi_00001.xml describes 76"),
        ("dat", lambda line: line + b"7", "has 77 characters"),
        ("dat", weight_as(b" " * 8), "PERWT is blank"),
        ("dat", weight_as(b"0000x000"), "PERWT is not a number"),
        ("dat", lambda line: line[:66] + b"4" + line[67:], "SEX has a code that the codebook lacks"),
        ("dat", lambda line: line[:63] + b"140" + line[66:], "AGE has a code that the codebook lacks"),
        ("dat", lambda line: line[:42] + b" " * 9 + line[51:], "GEO2_XS is blank"),
        ("csv", lambda line: line.rpartition(b",")[0], "does not have the header's 12 cells"),
        ("csv", lambda line: line + b",1", "does not have the header's 12 cells"),
        ("csv", cell_as(8, b""), "PERWT is blank"),
        ("csv", cell_as(8, b"NA"), "PERWT is blank"),
        ("csv", cell_as(8, b"inf"), "PERWT is not a number"),
        ("csv", cell_as(10, b"Male"), "SEX is not a number"),
        ("csv", cell_as(10, b'"1'), "quotation mark is not closed"),
    ],
)
def test_a_damaged_record_is_named_by_its_line_and_not_shown(write, monkeypatch, data_format, damage, message):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 9001)
    codebook, data = write(data_format)
    lines = data.read_bytes().split(b"\n")
    lines[399] = damage(lines[399])
    data.write_bytes(b"\n".join(lines))
    with pytest.raises(InputError, match=f"{data.name}, line 400: .*{message}") as raised:
        read_extract(codebook)
    assert lines[399][:20].decode() not in str(raised.value)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: gzip.compress(content)[:-200], "cut short or damaged"),
        (lambda content: gzip.compress(content)[:-8] + bytes(8), "cut short or damaged"),
        (lambda content: gzip.compress(content)[:10] + b"\xff" * 200, "cut short or damaged"),
        (lambda content: b"", "is empty"),
        (lambda content: b"\n\n", "no person records"),
        (lambda content: b"<Error>AccessDenied</Error>\n", "XML, not an extract"),
        (lambda content: content.decode().encode("utf-16"), "UTF-16"),
        (lambda content: b"PK\x03\x04" + content, "zip archive"),
        (lambda content: gzip.compress(b"0" * (3 << 20)), "line of over 256 KB"),
    ],
)
def test_a_file_that_is_not_a_whole_extract(write, damage, message):
    codebook, data = write()
    data.write_bytes(damage(data.read_bytes()))
    with pytest.raises(InputError, match=message):
        read_extract(codebook)


def test_a_file_that_ends_before_a_census_is_pointed_out(write):
    codebook, data = write()
    data.write_bytes(b"".join(line for line in data.read_bytes().splitlines(True) if line[3:7] == b"1999"))
    (warning,) = (finding for finding in read_extract(codebook).findings if finding.check == "missing_samples")
    assert "2009" in warning.message


def test_a_codebook_of_the_same_layout_is_told_by_its_number_or_its_censuses(write):
    codebook, data = write()
    other = data.rename(data.with_name("ipumsi_00002.dat"))
    with pytest.raises(InputError, match=r"codebook of ipumsi_00001\.dat, not of ipumsi_00002\.dat"):
        read_extract(codebook, data=str(other))
    other.rename(data)
    codebook.write_text(
        codebook.read_text().replace('date="1999"', 'date="1979"').replace('date="2009"', 'date="1989"')
    )
    with pytest.raises(InputError, match=r"holds 1999, 2009, but .* describes 1979, 1989"):
        read_extract(codebook)


def test_persons_whose_household_record_is_lost(write):
    codebook, data = write(hierarchical=True)
    lines = data.read_bytes().splitlines(keepends=True)
    second = [i for i, line in enumerate(lines) if line.startswith(b"H")][1]
    for lost, message in ((0, "before any household"), (second, "household is missing")):
        data.write_bytes(b"".join(lines[:lost] + lines[lost + 1 :]))
        with pytest.raises(InputError, match=f"line {lost + 1}: .*{message}"):
            read_extract(codebook)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<Error>AccessDenied</Error>", "XML, but not a codebook"),
        ("<codeBook><dataDscr>", "not a whole XML"),
        ("Variable  Columns  Len", "not a whole XML"),
        ('<!DOCTYPE c [<!ENTITY a "b">]><codeBook>&a;</codeBook>', "not a whole XML"),
        ("<codeBook/>", "no variables"),
        ('<codeBook><dataDscr><var name="AGE"/></dataDscr></codeBook>', "no usable position for AGE"),
    ],
)
def test_a_file_that_is_not_a_codebook(tmp_path, text, message):
    codebook = write_extract(tmp_path, [{}])
    codebook.write_text(text)
    with pytest.raises(InputError, match=message):
        read_extract(codebook)


@pytest.mark.parametrize(
    ("module", "limit", "size", "change", "message"),
    [
        (codebook_module, "BYTES", Limit(100, ""), bytes, "xml is over the limit"),
        (streams, "BYTES", Limit(50_000, ""), gzip.compress, "dat.* is over the limit"),
        (households, "MAX_SORTED", 100, shuffled, "not in the order of its households"),
    ],
)
def test_size_limits(write, monkeypatch, module, limit, size, change, message):
    codebook, data = write()
    data.write_bytes(change(data.read_bytes()))
    monkeypatch.setattr(module, limit, size)
    with pytest.raises(InputError, match=message):
        read_extract(codebook)


def test_a_small_file_that_unpacks_to_gigabytes_is_refused_early(write, monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 1 << 16)
    codebook, data = write()
    data.write_bytes(gzip.compress(b"\n" * (4 << 20)) * 1000)
    with pytest.raises(InputError, match="over 500 times its size"):
        read_extract(codebook)


def test_a_file_cut_between_two_lines_is_told_by_its_last_household_or_its_areas(tmp_path):
    homes = [{"SERIAL": n, "PERSONS": 2, "GEO1_XS": 899001 + n // 3} for n in range(9) for _ in range(2)]
    codebook, data = write_extract(tmp_path, homes), tmp_path / "extract.dat"
    lines = data.read_text().splitlines(keepends=True)
    assert "empty_areas" not in [found.check for found in read_extract(codebook).findings]
    data.write_text("".join(lines[:-1]))
    with pytest.raises(InputError, match="cut short: it ends at line 17"):
        read_extract(codebook)
    data.write_text("".join(lines[:12]))
    assert "no one lives in East" in finding(read_extract(codebook), "empty_areas").message
    data.write_text("".join(lines[::2]))  # filtered on purpose
    assert read_extract(codebook).counts["population"].sum() == 90
