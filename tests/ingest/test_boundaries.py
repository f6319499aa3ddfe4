import json

import pytest
from un_site import zipped

from popstore.demography.areas import Area, Geography
from popstore.demography.countries import find_country
from popstore.download.files import LocalFile
from popstore.errors import InputError
from popstore.ingest import boundaries
from popstore.ingest.geography import read_geography, shipped_geographies

KENYA = find_country("KEN")
GEOGRAPHY = Geography.nation("KEN", "Kenya").with_areas(
    [
        Area("N", "North", "region", "KEN"),
        Area("S", "South", "region", "KEN"),
        Area("1", "Murang'a", "county", "N"),
        Area("2", "Central", "county", "N"),
        Area("3", "Central", "county", "S"),
        Area("4", "Coast", "county", "S"),
    ]
)


def square(x=0, y=0):
    return [[[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]]


def feature(name, geometry=None, **properties):
    geometry = geometry or {"type": "Polygon", "coordinates": square()}
    return {"type": "Feature", "properties": {"name": name, **properties}, "geometry": geometry}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


@pytest.fixture
def read(tmp_path):
    def read(content, geography=GEOGRAPHY, **keys):
        (path := tmp_path / "areas.geojson").write_bytes(content)
        settings = boundaries.Settings(kind="boundaries", path=path.name, **keys)
        return boundaries.read(settings, KENYA, {"boundaries": LocalFile(path, path.name, "", "")}, geography)

    return read


def test_outlines_are_matched_by_name_code_or_parent(read):
    by_name = read(collection(feature("MURANGA"), feature("Central", region="South"), feature("Pwani")))
    assert by_name.boundaries["area_id"].to_list() == ["1"]
    assert json.loads(by_name.boundaries["geometry"][0]) == {"type": "Polygon", "coordinates": square()}
    ambiguous, unknown = (finding.message for finding in by_name.findings)
    assert "could be any of 2 (county), 3 (county)" in ambiguous and '"Pwani" is not a known area' in unknown

    placed = collection(feature("Central", region="South"), feature("Pwani", region="South"))
    data = read(placed, columns={"parent": "region"}, labels={"area": {"Pwani": "Coast"}})
    assert (data.boundaries["area_id"].to_list(), data.findings) == (["3", "4"], ())
    assert read(collection(feature("?", CODE=4.0)), columns={"area": "code"}).boundaries["area_id"].to_list() == ["4"]


def test_without_a_geography_namesakes_stay_apart(read):
    content = collection(feature("Central", region="North"), feature("Central", region="South"))
    data = read(content, None, columns={"parent": "region"})
    assert [data.geography[area].parent for area in data.boundaries["area_id"]] == ["North", "South"]

    joined = read(content, None)
    assert json.loads(joined.boundaries["geometry"].item())["type"] == "MultiPolygon"
    assert "columns: {parent" in joined.findings[0].message


def test_files_as_people_save_them_give_the_same_outline(read):
    clean = read(collection(feature("Coast"))).boundaries
    with_heights_and_unclosed = {"type": "MultiPolygon", "coordinates": [[[[*p, 12.5] for p in square()[0][:-1]]]]}
    point = {"type": "Point", "coordinates": [0, 0]}
    mixed = {"type": "GeometryCollection", "geometries": [point, {"type": "Polygon", "coordinates": square()}]}
    for content in (
        b"\xef\xbb\xbf" + collection(feature(" Coast ")),
        collection(feature("Coast")).decode().encode("utf-16"),
        collection(feature("Coast", with_heights_and_unclosed)),
        collection(feature("Coast", mixed), feature("Murang'a") | {"geometry": None}),
        json.dumps(feature("Coast")).encode(),
        zipped({"areas.json": collection(feature("Coast"))}),
    ):
        assert read(content).boundaries.equals(clean)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b'{"type":\n', "line 2: this is not GeoJSON"),
        (b"\x89PNG\xff\xfe", "not GeoJSON"),
        (zipped({"a.shp": "", "a.dbf": ""}), "holds a shapefile"),
        (b"[" * 100_000, "not GeoJSON"),
        (b'{"type": "Topology"}', "is TopoJSON"),
        (collection(), "holds no polygons"),
        (collection(7), "feature 1 is not a GeoJSON feature"),
        (collection(feature(None, ADM1_EN="Coast")), r"(?s)feature 1 has no \"name\".*ADM1_EN \(Coast\)"),
        (collection(feature("Atlantis")), "no outline belongs to a known area"),
        (collection(feature("Coast", {"type": "Polygon", "coordinates": square(250_000, 9e6)})), "not a longitude"),
        (collection(feature("Coast", {"type": "Polygon", "coordinates": square()[0]})), "not those of a polygon"),
        (collection(feature("Coast", {"type": "Polygon", "coordinates": square(float("nan"))})), "not those of a"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_named_with_its_fault(read, content, said):
    with pytest.raises(InputError, match=said) as refusal:
        read(content)
    assert "areas.geojson" in str(refusal.value)


def test_kenyas_outlines_match_the_county_numbers_in_the_file(read, mirror):
    content = (mirror / "ken/county.geojson").read_bytes()
    geography = read_geography(shipped_geographies()["kenya"], KENYA)
    data = read(content, geography, level="county", labels={"area": {"ELEGEYO-MARAKWET": "Elgeyo-Marakwet"}})
    numbered = [f"KE{one['properties']['code']:03}" for one in json.loads(content)["features"]]
    assert (data.boundaries["area_id"].to_list(), len(numbered), data.findings) == (numbered, 47, ())
