"""`fetch` fills a folder from which a catalog builds with no network."""

import shutil

import pytest
from loopback import serving

import popstore


def test_a_carried_folder_builds_what_was_on_the_web(project, tmp_path, monkeypatch):
    site = shutil.copytree(project.folder, tmp_path / "site")

    def answer(request):
        file = site / request.path[1:]
        request.reply(file.read_bytes()) if file.is_file() else request.reply(status=404)

    with serving(answer) as url:
        census = {"path": None, "url": f"{url}/census_2019.csv"}
        project.edit(geography=f"{url}/areas.csv", sources={"census_2019": census, "wpp": {"path": f"{url}/wpp"}})
        project.edit(sources={"lost": {"kind": "table", "url": f"{url}/lost.csv"}})
        with pytest.raises(popstore.FetchError, match=r"^lost: .*404"):
            popstore.fetch(tmp_path / "made", catalog=project.catalog)
        project.edit(sources={"lost": None})
        files = popstore.fetch(tmp_path / "made", catalog=project.catalog)
    assert {"areas.csv", "census_2019.csv"} < {file.name for file in files}

    project.path.unlink()
    monkeypatch.setenv("POPSTORE_CACHE", str((tmp_path / "made").rename(tmp_path / "carried")))
    assert project.build("late")["late"].status == "built"


def test_a_file_that_would_be_left_behind_is_named(project, tmp_path, caplog):
    elsewhere = shutil.copy(project.folder / "census_2019.csv", tmp_path / "on_a_share.csv")
    popstore.fetch(tmp_path / "made", catalog=project.catalog)
    assert "will not supply" not in caplog.text
    project.edit(sources={"census_2019": {"path": str(elsewhere)}})
    popstore.fetch(tmp_path / "made", catalog=project.catalog)
    assert f"census_2019: the carried folders will not supply {elsewhere}" in caplog.text
