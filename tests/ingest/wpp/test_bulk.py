import gzip
import tracemalloc

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from un_site import WEB_PAGE, csv_bytes, csv_tables, package_series, patch_zip, read_wpp, scaled, zipped

from popstore.demography.countries import Country
from popstore.download.fetch import Fetcher
from popstore.errors import FetchError, InputError
from popstore.ingest.wpp import limits, streams

POPULATION = "PopulationByAge5GroupSex_Medium"


@pytest.fixture(scope="module")
def tables(yearly):
    return csv_tables(2024, yearly)


@pytest.fixture
def read(tmp_path, fetcher):
    def read(files, country="KEN", revision=2024, **keys):
        for name, body in files.items():
            (tmp_path / name).write_bytes(body if isinstance(body, bytes) else csv_bytes(body))
        return read_wpp(fetcher, country, revision=revision, files=list(files), **keys)

    return read


@pytest.mark.parametrize("country", ["KEN", "MEX", "IDN", "NAM", "CHN"])
def test_the_real_2019_indicators_agree_with_the_2019_package(mirror, fetcher, country):
    path = mirror / "wpp/official/WPP2019_Period_Indicators_Medium.csv"
    official = read_wpp(fetcher, country, revision=2019, files=str(path)).series
    both = official.join(package_series(mirror, 2019, country), on=official.columns[:-1], nulls_equal=True)
    assert both.height == official.height == 30 * 5
    assert (both["value"] - both["value_right"]).abs().max() < 0.006


def test_the_real_2022_indicators_load(mirror, fetcher):
    path = mirror / "wpp/official/WPP2022_Demographic_Indicators_Medium.subset.csv"
    series = read_wpp(fetcher, Country("WLD", 900, "World"), revision=2022, files=str(path)).series
    first = series.filter(year=1950, year_end=1951)
    assert first["measure"].to_list() == ["births", "e0", "e0", "net_migrants", "srb", "tfr"]
    assert first["value"].to_list() == pytest.approx([92_083_258, 48.4411, 44.5946, 0, 1.054, 4.8596])
    assert series["year"].max() == 2100


def test_the_real_portal_replies_load(mirror, fetcher):
    paths = [str(path) for path in mirror.glob("wpp/official/un_zaf_*.csv")]
    series = read_wpp(fetcher, "ZAF", revision=2022, files=paths).series
    boys = series.filter(sex="male", age_start=0, age_end=1)
    assert boys.filter(measure="population", year=2019)["value"].item() == 609_002
    assert boys.filter(measure="mortality", year=2021, year_end=2022)["value"].item() == 0.02947121
    assert boys.filter(measure="deaths")["value"].item() == 17_285
    assert series.filter(measure="fertility", age_start=15, age_end=16)["value"].item() == pytest.approx(0.021879)
    assert series.filter(measure="population", year=2021, age_start=100, sex="male")["age_end"].item() is None
    assert series.filter(measure="population").height == 3 * 2 * 101
    with pytest.raises(InputError, match="from WPP 2022, but the source says 2024"):
        read_wpp(fetcher, "ZAF", revision=2024, files=paths)


def test_2019_files_in_a_folder_give_the_same_table_as_the_package(five_yearly, tmp_path, fetcher, assert_same):
    for stem, frame in csv_tables(2019, five_yearly).items():
        frame.write_csv(tmp_path / f"WPP2019_{stem}.csv")
    (tmp_path / "WPP2019_PopulationByAgeSex_OtherVariants.csv").write_text("not read")
    assert_same(read_wpp(fetcher, revision=2019, path=".").series, five_yearly)


def test_tables_are_found_in_a_zip_of_zips(read, tables, yearly, assert_same):
    members = {f"CSV/WPP2024_{s}.zip": zipped({f"WPP2024_{s}.csv": csv_bytes(t)}) for s, t in tables.items()}
    data = read({"all.zip": zipped(members | {"CSV/WPP2024_Locations_notes.csv": b"notes"})})
    assert_same(data.series, yearly)
    assert (data.revision, data.findings) == (2024, ())


@settings(max_examples=20)
@given(
    packing=st.sampled_from([bytes, gzip.compress, lambda body: zipped({"people.csv": body})]),
    ending=st.sampled_from(["\n", "\r\n"]),
    quoting=st.sampled_from(["necessary", "always", "non_numeric"]),
    mark=st.booleans(),
    last_break=st.booleans(),
    seed=st.integers(0, 99),
    block=st.integers(50, 5000),
)
def test_however_it_is_saved_a_table_reads_the_same(
    tables, yearly, tmp_path_factory, packing, ending, quoting, mark, last_break, seed, block
):
    frame = tables[POPULATION].with_columns(SortOrder=404, ParentID=404)  # The code, where it means something else.
    frame = pl.concat([frame, frame.with_columns(Variant=pl.lit("High"), PopMale=1.0)])
    text = frame.sample(fraction=1, shuffle=True, seed=seed).write_csv(line_terminator=ending, quote_style=quoting)
    path = tmp_path_factory.mktemp("saved") / "people"
    path.write_bytes(packing(("\ufeff" * mark + (text if last_break else text.rstrip())).encode()))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(streams, "_BLOCK_BYTES", block)
        found = read_wpp(Fetcher(), revision=2024, files=str(path)).series
    expected = yearly.filter(area_id="KEN", measure="population")
    assert found["value"].to_list() == pytest.approx(expected["value"].to_list(), abs=0.501)


def test_january_populations_move_to_july(read, tables):
    january = tables[POPULATION].with_columns(PopFemale=pl.col("Time") - 2000.0)
    series = read({"WPP2024_Population1JanuaryByAge5GroupSex_Medium.csv": january}).series
    assert set(series.filter(sex="female", year=2015)["value"]) == {15_500}
    assert series["year"].max() == january["Time"].max() - 1


def test_a_renamed_file_of_another_date_fails_against_the_stated_totals(read, tables):
    early = tables[POPULATION].with_columns(pl.col("PopFemale", "PopMale") * 0.99)
    (finding,) = read({"people.csv": early, "totals.csv": tables["Demographic_Indicators_Medium"]}).findings
    assert (finding.check, finding.severity) == ("wpp_totals", "error")


def test_single_ages_are_preferred_to_groups(read, tables):
    groups = tables[POPULATION].filter(LocID=404, Time=2015)
    ages = pl.DataFrame({"AgeGrpStart": range(101), "AgeGrpSpan": 1})
    singles = groups.head(1).drop(ages.columns).join(ages, how="cross")
    series = read({"groups.csv": groups, "singles.csv": singles}).series
    assert series.filter(sex="male")["age_end"].to_list() == [*range(1, 101), None]


def test_a_patch_replaces_only_what_it_holds(read, tables, yearly, tmp_path, assert_same):
    corrected = scaled(yearly.filter(area_id="TGO"), 0.9)
    (tmp_path / "patch.zip").write_bytes(patch_zip(2024, corrected))
    files = {f"{stem}.csv": frame for stem, frame in tables.items()}
    togo = read(files, "TGO", patches="patch.zip")
    assert_same(togo.series, corrected, "TGO")
    assert [finding.severity for finding in togo.findings] == ["note"]
    assert_same(read(files, "KEN", patches="patch.zip").series, yearly)
    assert [finding.severity for finding in read(files, "TGO").findings] == ["warning"]


def test_a_yearly_patch_to_the_package_counts_nothing_twice(mirror, tmp_path):
    package = package_series(mirror, 2024, "KEN")
    (tmp_path / "patch.zip").write_bytes(patch_zip(2024, scaled(package, 0.9)))
    series = read_wpp(Fetcher(tmp_path, mirror=mirror), revision=2024, patches="patch.zip").series
    assert series.filter(measure="population", year=2015)["value"].sum() == pytest.approx(0.9 * 47_088_529, abs=21)
    assert series.filter(measure="net_migrants")["year"].to_list() == list(range(1950, 2101))
    assert series.filter(measure="mortality").equals(package.filter(measure="mortality"))


def _cell(frame, text):
    line_30 = pl.int_range(pl.len()) == 28
    return frame.with_columns(PopMale=pl.when(line_30).then(pl.lit(text)).otherwise(pl.col("PopMale").cast(str)))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda t: gzip.compress(WEB_PAGE), "web page"),
        (lambda t: b"", "unknown layout"),
        (lambda t: t.write_csv(separator=";").encode(), "unknown layout"),
        (lambda t: t.rename({"PopMale": "Men"}), "unknown layout: it lacks the columns PopMale"),
        (lambda t: zipped({"xl/workbook.xml": b""}), "workbooks are not read"),
        (lambda t: csv_bytes(t)[:-40], "cut short"),
        (lambda t: gzip.compress(csv_bytes(t))[:-40], "cut short"),
        (lambda t: zipped({"a.csv": csv_bytes(t)})[:-40], "cut short"),
        (lambda t: t.head(30), "lacks an age group"),
        (lambda t: _cell(t, "15-Aug"), 'line 30, column PopMale: "15-Aug" is not a number'),
        (lambda t: _cell(t, "Inf"), "line 30, column PopMale"),
        (lambda t: _cell(t, "-1"), "line 30: population in 2011 is negative"),
        (lambda t: _cell(t, ""), "lacks an age group"),
        (lambda t: pl.concat([t, t.head(1).with_columns(PopMale=1.0)]), "line 2 and .* disagree"),
        (lambda t: t.with_columns(Variant=pl.lit("High")), "no figures in the medium variant"),
        (lambda t: t.filter(LocID=768), "no figures .* for Kenya"),
        (lambda t: t.with_columns(pl.col("PopMale") * 1000), "outside 0 to"),
        (
            lambda t: t.with_columns(pl.col(c) * 100 / pl.col(c).sum().over("LocID", "Time") for c in t.columns[-3:]),
            "percentages",
        ),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(read, tables, monkeypatch, damage, message):
    monkeypatch.setattr(streams, "_BLOCK_BYTES", 1000)
    with pytest.raises((InputError, FetchError), match=f"(?s)people.*{message}"):
        read({"people": damage(tables[POPULATION])})


def test_a_file_of_another_revision_is_refused(read, tables):
    with pytest.raises(InputError, match="from WPP 2022, but the source says 2024"):
        read({f"WPP2022_{POPULATION}.csv": tables[POPULATION]})
    with pytest.raises(InputError, match="yearly rates, but the source says 2019"):
        read({"rates.csv": tables["Fertility_by_Age5"]}, revision=2019)


@pytest.mark.parametrize("limit", ["CSV", "COUNTRY"])
@pytest.mark.parametrize("packing", [gzip.compress, lambda body: zipped({"a.csv": body})])
def test_limits_apply_after_decompression(read, tables, monkeypatch, packing, limit):
    monkeypatch.setattr(limits, limit, getattr(limits, limit)._replace(size=20_000))
    body = packing(csv_bytes(tables[POPULATION]))
    assert len(body) < 20_000
    with pytest.raises(InputError, match="over the limit"):
        read({"people": body})


def test_an_endless_line_is_refused(read, tables):
    with pytest.raises(InputError, match="line over the limit"):
        read({"people": gzip.compress(csv_bytes(tables[POPULATION]) + bytes(3 * 10**6))})


def test_a_long_file_is_never_held_whole(read, tables):
    others = tables[POPULATION].filter(LocID=768).write_csv(include_header=False).encode()
    body = gzip.compress(csv_bytes(tables[POPULATION])) + gzip.compress(others * 50) * 40
    read({"short": tables[POPULATION]})
    tracemalloc.start()
    try:
        read({"long": body})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < len(others) * 50 * 40 / 5
