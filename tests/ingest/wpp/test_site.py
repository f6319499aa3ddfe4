import random
import zipfile

import pytest
from un_site import STANDARD, csv_bytes, csv_tables, read_wpp, scaled, zipped

from popstore.demography.countries import find_country
from popstore.errors import FetchError, InputError
from popstore.ingest import wpp
from popstore.ingest.wpp import packages

ARCHIVE = "assets/Excel Files/5_Archive/WPP2022-CSV-data.zip"


def latest(site, fetcher, country="KEN"):
    return wpp.files(wpp.Settings(kind="wpp", revision="latest", site=site.url), find_country(country), fetcher)


@pytest.fixture
def archive(yearly):
    members = {f"CSV_FILES/WPP2022_{s}.csv": csv_bytes(t) for s, t in csv_tables(2022, yearly).items()}
    return {"CSV_FILES/WPP2022_Fertility_by_Age1.csv": random.Random(1).randbytes(10**6), **members}


def test_before_any_update_latest_is_the_newest_package(site, fetcher):
    assert latest(site, fetcher) == packages.pinned()[2024]
    assert site.requests == []


def test_only_update_sees_a_new_revision(site, fetcher, updater, five_yearly, yearly, assert_same):
    site.publish(2019, five_yearly)
    assert_same(read_wpp(updater, revision="latest", site=site.url).series, five_yearly)
    site.publish(2019, five_yearly, archived=True)
    site.publish(2027, yearly)
    site.requests.clear()
    assert read_wpp(fetcher, revision="latest", site=site.url).revision == 2019
    assert site.requests == []
    for either in (updater, fetcher):
        data = read_wpp(either, revision="latest", site=site.url)
        assert data.revision == 2027
        assert "Prospects 2027" in data.citation
        assert_same(data.series, yearly)


def test_a_file_replaced_under_its_name_is_noticed(site, updater, yearly):
    site.publish(2024, yearly)
    first = latest(site, updater)
    site.requests.clear()
    assert latest(site, updater) == first
    assert {status for _, status, _ in site.requests} == {304}
    site.publish(2024, scaled(yearly, 1.01))
    changed = [ref.location for role, ref in latest(site, updater).items() if ref != first[role]]
    assert [location.rpartition("WPP2024_")[2][:10] for location in changed] == ["Population", "Demographi"]


def test_a_patch_changes_only_its_own_country(site, updater, yearly, assert_same):
    site.publish(2024, yearly)
    kenya = latest(site, updater)
    corrected = scaled(yearly.filter(area_id="TGO"), 0.9)
    site.publish_patch(2024, corrected)
    site.files[f"{STANDARD}/WPP2024_Excel_files_update.zip"] = zipped({"a.xlsx": b""})
    assert latest(site, updater) == kenya
    assert_same(read_wpp(updater, "TGO", revision="latest", site=site.url).series, corrected, "TGO")


@pytest.mark.parametrize("known_names", [True, False])
def test_an_unknown_layout_is_refused_and_not_remembered(site, fetcher, updater, yearly, known_names):
    site.publish(2024, yearly)
    usable = latest(site, updater)
    site.publish_unknown_layout(2027, known_names=known_names)
    with pytest.raises(InputError, match=r"2027.* has an unknown layout"):
        latest(site, updater)
    assert latest(site, fetcher) == usable


def test_an_announcement_is_not_a_revision_and_other_sites_are_not_followed(site, updater, yearly):
    site.publish(2024, yearly)
    before = latest(site, updater)
    for path in ("assets/WPP2027_Release-Note.pdf", f"{site.url}WPP2027_People.csv", "assets/../WPP2027_People.csv"):
        site.files[path] = b""
    assert latest(site, updater) == before


@pytest.mark.parametrize(
    ("body", "message"),
    [(b"<!doctype html>", "web page"), (b'{"Folders": [', "unknown layout"), (b'{"files": []}', "unknown layout")],
)
def test_a_catalogue_that_cannot_be_read_is_refused(site, updater, body, message):
    site.files["assets/downloads.json"] = body
    with pytest.raises((InputError, FetchError), match=message):
        latest(site, updater)


def test_a_revision_that_is_not_listed_is_refused(site, fetcher, yearly):
    site.publish(2024, yearly)
    with pytest.raises(InputError, match="does not list WPP 2027"):
        read_wpp(fetcher, revision=2027, site=site.url)


def test_an_office_copy_in_a_folder_stands_in(site, updater, yearly, tmp_path, assert_same):
    site.publish(2022, yearly, archived=True)
    for path, body in {**site.files, "assets/downloads.json": site.catalogue()}.items():
        (tmp_path / "copy" / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "copy" / path).write_bytes(body)
    assert_same(read_wpp(updater, revision="latest", site="copy").series, yearly)


@pytest.mark.parametrize("compression", [zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED])
def test_only_the_needed_members_of_an_archive_are_downloaded(
    site, fetcher, updater, archive, yearly, assert_same, compression
):
    site.files[ARCHIVE] = zipped(archive, compression)
    assert_same(read_wpp(fetcher, revision=2022, site=site.url).series, yearly)
    assert sum(size for *_, size in site.requests) < len(site.files[ARCHIVE]) / 4
    site.requests.clear()
    read_wpp(updater, revision=2022, site=site.url)
    assert sum(size for *_, size in site.requests) < 1000


@pytest.mark.parametrize("ranges", [True, False])
def test_a_named_member_is_read_with_or_without_ranges(site, fetcher, archive, yearly, ranges):
    site.files[ARCHIVE], site.ranges = zipped(archive), ranges
    files = [{"url": site.url + ARCHIVE, "member": "WPP2022_Fertility_by_Age5.csv"}]
    series = read_wpp(fetcher, revision=2022, files=files).series
    assert series["value"].to_list() == pytest.approx(yearly.filter(area_id="KEN", measure="fertility")["value"], 1e-4)
    site.requests.clear()
    assert read_wpp(fetcher, revision=2022, files=files).series.equals(series)
    assert site.requests == []
    with pytest.raises(InputError, match=r"(?s)no single member.*Did you mean"):
        read_wpp(fetcher, revision=2022, files=[{**files[0], "member": "CSV_FILES/WPP2022_Fertility.csv"}])


def test_a_cut_range_is_asked_for_again(site, fetcher, archive, yearly, assert_same):
    site.files[ARCHIVE] = zipped(archive)
    answer, cut = site.answer, set()

    def cut_each_once(request):
        if (part := request.headers.get("Range")) and part not in cut:
            cut.add(part)
            return request.reply(b"ab", 206, cut_after=1)
        answer(request)

    site.answer = cut_each_once
    assert_same(read_wpp(fetcher, revision=2022, site=site.url).series, yearly)


@pytest.mark.parametrize("compression", [zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED])
def test_a_damaged_member_is_not_kept(site, fetcher, archive, compression):
    member = "CSV_FILES/WPP2022_Fertility_by_Age5.csv"
    body = bytearray(zipped({member: archive[member]}, compression))
    body[len(body) // 2] ^= 1
    site.files[ARCHIVE] = bytes(body)
    with pytest.raises(FetchError, match="damaged"):
        read_wpp(fetcher, revision=2022, files=[{"url": site.url + ARCHIVE, "member": member}])
    assert not [path for path in fetcher.cache.folder.rglob("*") if path.is_file()]


def test_a_dead_archive_is_called_a_web_page(site, fetcher):
    with pytest.raises(InputError, match="web page"):
        read_wpp(fetcher, revision=2022, files=[{"url": site.url + ARCHIVE, "member": "a.csv"}])


def test_the_life_table_of_2017_is_known_by_its_own_name(site, updater, five_yearly, assert_same):
    tables = {stem.replace("Life_Table_Medium", "LifeTable"): t for stem, t in csv_tables(2017, five_yearly).items()}
    members = {f"WPP2017_{stem}.csv": csv_bytes(table) for stem, table in tables.items()}
    site.files[ARCHIVE.replace("2022", "2017")] = zipped(members)
    assert_same(read_wpp(updater, revision=2017, route="csv", site=site.url).series, five_yearly)
