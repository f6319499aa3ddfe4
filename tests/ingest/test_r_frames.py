"""The quick reader of plain R frames must agree with the `rdata` library, or leave the file to it."""

import pandas as pd
import pytest
import rdata

from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef
from popstore.ingest.grids import frames, read_grid
from popstore.ingest.r_frames import NotPlainError, plain_frames


def written(tmp_path, frame, **options):
    rdata.write_rds(tmp_path / "x.rds", frame.set_axis([3, 7]), compression=None, **options)
    return (tmp_path / "x.rds").read_bytes()


def test_numbers_text_and_factors_keep_their_missing_values(tmp_path):
    frame = pd.DataFrame(
        {
            "whole": pd.array([7, None], dtype="Int32"),
            "real": [None, 2.5],
            "text": pd.Series(["Nyéri", None], dtype=object),
            "factor": pd.Categorical(["a", "b"], categories=["b", "a"]),
        }
    )
    assert plain_frames(written(tmp_path, frame))[None].rows() == [(7, None, "Nyéri", "a"), (None, 2.5, None, "b")]


@pytest.mark.parametrize(
    ("column", "options", "cells"),
    [
        (pd.Series(["Ã©", "b"], dtype=object), {"encoding": "cp1252"}, ["Ã©", "b"]),  # its bytes are valid UTF-8 too
        ([True, False], {}, ["True", "False"]),
    ],
    ids=["another encoding", "logical"],
)
def test_what_is_not_plain_is_left_to_the_library(tmp_path, column, options, cells):
    data = written(tmp_path, pd.DataFrame({"x": column}), **options)
    with pytest.raises(NotPlainError):
        plain_frames(data)
    assert frames.r_grid("x.rds", data, None).rows == [["x"], *([cell] for cell in cells)]


def test_two_columns_of_one_name_are_not_taken_for_one(tmp_path):
    data = written(tmp_path, pd.DataFrame({"first": [1.0, 2.0], "other": [3.0, 4.0]}))
    with pytest.raises(NotPlainError):
        plain_frames(data.replace(b"other", b"first"))


def test_a_name_is_never_taken_for_a_pattern(tmp_path):
    data = written(tmp_path, pd.DataFrame({"^a$": [1.0, 2.0], "b": [3.0, 4.0]}))
    assert frames.r_grid("x.rds", data, None).rows == [["^a$", "b"], ["1", "3"], ["2", "4"]]


@pytest.mark.slow
def test_kenyas_census_has_the_same_cells_by_both_readers(real_file, tmp_path, monkeypatch):
    file = Fetcher(tmp_path).fetch(FileRef(str(real_file("ken/V3_T2.3.rda").resolve())))

    def refuse(data):
        raise NotPlainError

    with monkeypatch.context() as patch:
        patch.delattr(frames, "r_objects")
        quick = read_grid(file).rows
    monkeypatch.setattr(frames, "plain_frames", refuse)
    assert quick == read_grid(file).rows
