import pytest
from hypothesis import given
from hypothesis import strategies as st
from pdf_files import LEADING, LETTER, PICTURE, pdf, rule, table, text
from table_files import local, with_file

from popstore.errors import InputError
from popstore.ingest.grids import pdf as reader
from popstore.ingest.grids import read_grid

HEADER = ["Age", "Male", "Female"]
BODY = [["0-4", "12,345", "987"], ["5-9", "76", "1,002,003"], ["10+", "-", "5"]]


def grid_of(content, **options):
    return with_file(content, lambda file: read_grid(file, **options), "t.pdf")


def rows_of(*pages, **options):
    return grid_of(pdf(*pages), **options).rows


@given(
    counts=st.lists(st.lists(st.integers(0, 9_999_999), min_size=4, max_size=4), min_size=2, max_size=8),
    thousands=st.sampled_from([",", ".", " ", ""]),
    align=st.sampled_from(["left", "centre", "right"]),
    step=st.sampled_from([11, 14, 22]),
    rows_a_page=st.integers(2, 8),
    repeats_header=st.booleans(),
    turned=st.booleans(),
)
def test_a_table_reads_as_it_was_printed(counts, thousands, align, step, rows_a_page, repeats_header, turned):
    header = ["Area", "Men 0-14", "Men 15+", "Women 0-14", "Women 15+"]
    body = [[f"São Tomé {i}", *(f"{n:,}".replace(",", thousands) for n in row)] for i, row in enumerate(counts)]
    pages = [
        [header] * (repeats_header or i == 0) + body[i : i + rows_a_page] for i in range(0, len(body), rows_a_page)
    ]
    printed = [table(rows, align=align, step=step) + text(300, 780, f"Page {i}") for i, rows in enumerate(pages, 1)]
    assert grid_of(pdf(*printed, turned=turned)).rows == [row for rows in pages for row in rows]


def test_titles_headings_and_notes_are_rows_of_their_own():
    rows = [HEADER, ["Alder", "", ""], *BODY, ["Birch", "", ""], *BODY]
    page = text(150, 60, "Table 2. Population, 2020", align="centre") + table(rows) + text(40, 300, "Source: census")
    assert rows_of(page) == [["Table 2. Population, 2020", "", ""], *rows, ["Source: census", "", ""]]


def test_an_empty_cell_moves_no_other():
    rows = [[*HEADER, "Unknown"], ["0-4", "", "2", ""], ["5-9", "3", "", ""], ["10+", "5", "6", ""]]
    assert rows_of(table(rows)) == rows


@pytest.mark.parametrize("names", [["0-14", "15-64", "65+"] * 2, ["0-14", "15-64", "65+", "0-14", "15-49", "50+"]])
@pytest.mark.parametrize("underlined", [False, True])
def test_a_header_centred_over_columns_is_put_in_the_first_of_them(names, underlined):
    rows = [["Area", "All", *names], *([area, *["123456"] * 7] for area in ("Alder", "Birch"))]
    page = table(rows, align="centre") + text(315, 84, "Male", align="centre") + text(555, 84, "Female", align="centre")
    page += (rule(200, 88, 430, 88) + rule(440, 88, 670, 88)) * underlined
    assert rows_of(page) == [["", "", "Male", "", "", "Female", "", ""], *rows]


def test_ruled_headers_may_be_wrapped_or_on_end():
    page = table(BODY, top=115) + text(45, 80, "Age") + text(45, 92, "group") + text(160, 98, "Male", on_end=True)
    page += text(240, 98, "Female", on_end=True) + rule(35, 55, 275, 55) + rule(35, 102, 275, 102)
    page += "".join(rule(x, 55, x, 150) for x in (35, 115, 195, 275))
    assert rows_of(page) == [["Age\ngroup", "Male", "Female"], *BODY]


def test_names_that_are_only_a_space_apart_go_to_their_own_columns():
    rows = [["Area", "Persons", "Females"], ["Alder", "20", "10"], ["Birch", "40", "30"]]
    assert rows_of(table(rows, width=8 * LETTER)) == rows


@pytest.mark.parametrize("figures_at", [0, 1])
def test_a_wrapped_label_is_one_cell(figures_at):
    page = table([HEADER, *BODY[:2]], step=15) + text(40, 145, "Not") + text(40, 158, "Stated")
    page += table([["", "7", "8"]], top=145 + 13 * figures_at) + table(BODY[2:], top=173)
    assert rows_of(page) == [HEADER, *BODY[:2], ["Not\nStated", "7", "8"], BODY[2]]


@pytest.mark.parametrize(("rows", "label_at"), [(3, 0), (3, 1), (3, 2), (2, 0.5)])
def test_a_label_of_several_rows_goes_to_the_first_wherever_it_is_printed(rows, label_at):
    block, total = [["", *row] for row in BODY[:rows]], ["Total", "All", "1", "2"]
    page = table([["Area", *HEADER], *block, *block, total], labels=2)
    for i, area in enumerate(["Alder", "Birch"]):
        page += text(40, 100 + LEADING * (1 + i * rows + label_at), area)
    expected = [row for area in ("Alder", "Birch") for row in [[area, *BODY[0]], *block[1:]]]
    assert rows_of(page) == [["Area", *HEADER], *expected, total]


@pytest.mark.parametrize("again", ["", "Cedar"])
def test_a_label_whose_rows_are_cut_by_the_end_of_a_page_keeps_them_all(again):
    def block(area, at):
        return [[area * (i == at), *row] for i, row in enumerate(BODY)]

    header, cut = ["Area", *HEADER], block("Cedar", 0)
    pages = [[header, *block("Alder", 1), *block("Birch", 1), cut[0]], [header, cut[1], [again, *BODY[2]]]]
    expected = [header, *block("Alder", 0), *block("Birch", 0), cut[0], header, *cut[1:]]
    assert rows_of(*(table(rows, labels=2) for rows in pages)) == expected


def test_a_long_heading_is_not_taken_for_the_names_of_columns():
    rows = [HEADER, ["Alder", "", ""], *BODY, ["North Birch Upon The Long River Side", "", ""], *BODY]
    assert rows_of(table(rows)) == rows


def test_the_first_columns_name_may_stand_between_two_lines_of_the_header():
    names, body = ["Male", "Female"] * 2, [[*row, *row[1:]] for row in BODY]
    page = table([["", "Alder", "", "Birch"], ["", *names], *body]) + text(40, 107, "Age")
    assert rows_of(page) == [["", "Alder", "", "Birch", ""], ["Age", *names], *body]


def test_a_footnote_mark_or_a_row_of_dots_is_no_part_of_a_figure():
    page = table([HEADER, ["0-4.........", "12", "34"], BODY[1]]) + text(270, 110, "1", size=6)
    assert rows_of(page)[1] == ["0-4", "12", "34¹"]


def test_a_justified_sentence_is_not_a_row_of_figures():
    words, x, page = ["it", "counted", "1,234", "people", "in", "14", "areas"], 40, table([HEADER, *BODY])
    for word in words:
        page, x = page + text(x, 50, word), x + LETTER * (len(word) + 2)
    assert rows_of(page) == [[" ".join(words), "", ""], HEADER, *BODY]


def test_pages_can_be_chosen_and_a_message_names_the_page():
    pages = [table([HEADER, row]) for row in BODY]
    found = grid_of(pdf(*pages), sheet="2-3")
    assert found.rows == [HEADER, BODY[1], HEADER, BODY[2]]
    assert found.place(4, "Male") == 't.pdf, page 3, row 4 ("10+"), column Male'
    with pytest.raises(InputError, match='has pages 1-3, and no pages "3-4"'):
        rows_of(*pages, sheet="3-4")


@pytest.mark.parametrize(
    ("pages", "message"),
    [
        ([PICTURE, PICTURE], "its pages are scans"),
        ([PICTURE + text(40, 780, "Scanned by the library")], "no table of figures"),
        ([table([HEADER, ["0-4", "1,234,5", "12"], ["", "67", ""], BODY[1]])], "wrapped over two lines"),
        ([table([HEADER, ["0-4", "1", "12"], ["", "234", "345"], BODY[1]])], "wrapped over two lines"),
        ([table([HEADER, *BODY]), table([[*row, "1", "2"] for row in BODY])], "page 2: figures in 5 columns"),
    ],
)
def test_what_cannot_be_read_with_certainty_is_refused(pages, message):
    with pytest.raises(InputError, match=message):
        rows_of(*pages)


def test_a_scanned_page_among_others_and_recognised_text_are_reported():
    found = grid_of(pdf(table([HEADER, *BODY]), PICTURE, PICTURE + table([HEADER, *BODY], invisible=True)))
    scan, recognised = (finding.message for finding in found.findings if finding.severity == "warning")
    assert "page 2: a picture without text" in scan
    assert "page 3: a scan whose text was recognised" in recognised


def test_the_limit_on_pages_holds_before_any_is_read(monkeypatch):
    monkeypatch.delattr(reader, "read_page")
    with pytest.raises(InputError, match="has 1,001 pages, and at most 1,000 are read"):
        rows_of(*[""] * 1001)


def test_sri_lankas_census_adds_up_across_and_down(real_file):
    rows = [row for row in read_grid(local(real_file("offices/lka_2024.pdf"))).rows if row[1][:1].isdigit()]
    counts = [(row[0], [int(cell.replace(",", "").replace("-", "0")) for cell in row[1:]]) for row in rows]
    assert all(total == male + female == sum(ages) for _, (total, male, female, *ages) in counts)
    districts = [row[0] for name, row in counts if name.endswith("District")]
    divisions = [row[0] for name, row in counts[1:] if not name.endswith("District")]
    assert (len(districts), sum(districts), sum(divisions)) == (25, 21_781_800, 21_781_800)
