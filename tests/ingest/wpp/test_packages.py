import bz2
import gzip
import shutil

import numpy as np
import pandas as pd
import polars as pl
import pytest
import rdata
from loopback import serving
from pydantic import ValidationError
from un_site import WEB_PAGE, package_series, read_wpp

from popstore.demography.tables import SERIES
from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef
from popstore.errors import FetchError, InputError
from popstore.ingest import wpp
from popstore.ingest.wpp import limits, packages
from popstore.ingest.wpp.settings import PACKAGED
from popstore.simulation import simulate_country


@pytest.fixture
def folder(mirror, tmp_path):
    return shutil.copytree(mirror / "wpp/wpp2019", tmp_path / "wpp", copy_function=shutil.copyfile)


@pytest.mark.parametrize(
    ("revision", "country", "people"),
    [(2017, "KEN", 47_236_267), (2019, "KEN", 47_878_339), (2019, "MWI", 16_745_305), (2024, "KEN", 47_088_529)],
)
def test_population_in_2015_is_the_published_total(mirror, revision, country, people):
    series = package_series(mirror, revision, country)
    assert series.schema == SERIES
    assert set(series["area_id"]) == {country}
    by_period = {"population", "mortality", "fertility", "tfr", "srb", "net_migrants", "e0"}
    yearly = {"births", "deaths", "net_international_migrants"} if revision == 2024 else set()
    assert set(series["measure"]) == by_period | yearly
    assert series.filter(measure="population", year=2015)["value"].sum() == people


def test_2017_closes_at_80_before_1990(mirror):
    women = package_series(mirror, 2017, "KEN").filter(measure="population", sex="female", age_start=80)
    assert women.filter(year=1985).select("age_end", "value").row(0) == (None, 43_828)
    assert women.filter(year=1990).select("age_end", "value").row(0) == (85, 31_799)


def test_2024_counts_each_migrant_once_from_july_to_july(mirror):
    migrants = package_series(mirror, 2024, "KEN").filter(measure="net_migrants")
    assert set(migrants.filter(year=2015)["sex"]) == {"both"}
    assert set(migrants.filter(year=2020)["sex"]) == {"female", "male"}
    yearly = {}
    for name in ("migration", "migrationprojMed"):
        table = pl.read_csv(mirror / f"wpp/wpp2024/{name}.txt", separator="\t", infer_schema_length=None)
        yearly |= table.filter(country_code=404).row(0, named=True)
    for start in (2015, 2020, 2095):
        expected = sum(yearly[str(start + n)] * weight for n, weight in enumerate([500, 1000, 1000, 1000, 1000, 500]))
        assert migrants.filter(year=start)["value"].sum() == pytest.approx(expected, abs=25)


def test_the_settings_know_every_pinned_revision():
    assert tuple(packages.pinned()) == PACKAGED


def test_a_simulated_folder_is_read_without_its_optional_files(fetcher, tmp_path, assert_same):
    country = simulate_country(seed=1)
    country.write_wpp(tmp_path / "wpp")
    for path in (tmp_path / "wpp").glob("e0*"):
        path.unlink()
    data = read_wpp(fetcher, "XSM", revision=2019, path="wpp", simulated=True)
    assert_same(data.series, country.wpp_series().filter(pl.col("measure") != "e0"), "XSM")
    assert "e0F.txt" in data.findings[0].message
    assert "Simulated" in data.citation


def test_a_remote_folder_is_asked_once(mirror, fetcher):
    asked = []

    def answer(request):
        asked.append(request.path)
        path = mirror / "wpp/wpp2019" / request.path.lstrip("/")
        request.reply(status=404) if "e0" in path.name else request.reply(path.read_bytes())

    with serving(answer) as url:
        for _ in range(2):
            series = read_wpp(fetcher, revision=2019, url=url).series
    assert series.equals(package_series(mirror, 2019, "KEN").filter(pl.col("measure") != "e0"))
    assert len(asked) == len(set(asked))


def _without_line(data, start):
    return b"".join(line for line in data.splitlines(keepends=True) if not line.startswith(start))


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("popF.txt", lambda data: WEB_PAGE, "popF.txt is a web page"),
        ("popF.txt", lambda data: data[:-3], "popF.txt .* cut short"),
        ("popF.txt", lambda data: data.replace(b"\t", b","), "not in the layout"),
        ("popF.txt", lambda data: data.replace(b"\t526.128", b"\t-526.128"), r"popF.txt, line \d+: .* negative"),
        ("popF.txt", lambda data: data.replace(b"\t526.128", b"\t526,128"), 'column 1950: "526,128" is not a number'),
        ("popF.txt", lambda data: data.replace(b"\t526.128", b"\tNA"), "population in 1950 is missing"),
        ("popF.txt", lambda data: _without_line(data, b"404\tKenya\t20-24"), "lacks an age group.* 20"),
        ("mxM.txt", lambda data: _without_line(data, b"404\tKenya\t100"), "lacks an age group.* 100"),
        ("tfr.txt", lambda data: _without_line(data, b"404\t"), "tfr.txt has no rows for Kenya"),
    ],
)
def test_a_damaged_file_is_named(folder, fetcher, name, damage, message):
    (folder / name).write_bytes(damage((folder / name).read_bytes()))
    with pytest.raises((InputError, FetchError), match=message):
        read_wpp(fetcher, revision=2019, path="wpp")


def test_line_endings_and_a_byte_order_mark_change_nothing(folder, fetcher, mirror):
    for path in folder.iterdir():
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert read_wpp(fetcher, revision=2019, path="wpp").series.equals(package_series(mirror, 2019, "KEN"))


def test_a_missing_file_is_named(folder, fetcher):
    (folder / "mxF.txt").unlink()
    with pytest.raises(FetchError, match=r"mxF\.txt"):
        read_wpp(fetcher, revision=2019, path="wpp")


@pytest.mark.parametrize("version", [2, 3])
def test_r_frames_agree_with_the_rdata_library(tmp_path, version):
    frame = pd.DataFrame({"code": [404, 768], "age": pd.Series(["0-4", "é"], dtype=object)})
    frame = frame.assign(pop=[1.5, float("nan")]).set_axis(np.array([3, 7]))
    rdata.write_rda(tmp_path / "x.rda", {"x": frame}, format_version=version)
    found = packages.read_r_frame(Fetcher(tmp_path).fetch(FileRef("x.rda")))
    assert found.rows() == [(404, "0-4", 1.5), (768, "é", None)]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (bz2.compress(b"RDX2\nX\n" + bytes(2000))[:-9], "cut short"),
        (gzip.compress(b"RDX2\nX\n\0\0\0\2"), "cut short"),
        (b"country_code\tyear\n", "not an R file"),
        (gzip.compress(bytes(10**6)), "limit"),
    ],
    ids=["cut", "cut inside", "text", "too large"],
)
def test_a_bad_r_file_is_refused(tmp_path, monkeypatch, body, message):
    monkeypatch.setattr(limits, "PACKAGE", limits.PACKAGE._replace(size=10**5))
    (tmp_path / "x.rda").write_bytes(body)
    with pytest.raises(InputError, match=message):
        packages.read_r_frame(Fetcher(tmp_path).fetch(FileRef("x.rda")))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"revision": 2020}, "write 2017, 2019"),
        ({"revision": "newest"}, "or latest"),
        ({"revision": "latest", "path": "wpp"}, "finds its own files"),
        ({"revision": 2019, "path": "a.csv"}, "under `files`"),
        ({"revision": 2019, "path": "a", "site": "b"}, "only one of"),
        ({"revision": 2022, "route": "package"}, "packages are of"),
        ({"revision": 2024, "route": "api", "site": "b"}, "does not use `site`"),
        ({"revision": 2024, "files": [{"member": "a.csv"}]}, "as `path` or `url`"),
    ],
)
def test_settings_that_cannot_work_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        wpp.Settings(kind="wpp", **keys)
