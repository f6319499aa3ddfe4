"""Exports to a mock bucket, which behaves as s3fs does for an account that may write but not delete."""

import fsspec
import pytest
from fsspec import AbstractFileSystem

import popstore


@pytest.fixture
def buckets():
    held = {"ministry": set()}

    class Buckets(AbstractFileSystem):
        protocol = ("mocks3", "s3")
        cachable = False

        def makedirs(self, path, exist_ok=False):
            held.setdefault(path.partition("/")[0], set())

        def put_file(self, lpath, rpath, **_):
            bucket, _, key = rpath.partition("/")
            if bucket not in held:
                raise FileNotFoundError("The specified bucket does not exist")
            held[bucket].add(key)

        def mv(self, *_, **__):
            raise PermissionError("Access Denied")

        rm_file = mv

    fsspec.register_implementation("mocks3", Buckets, clobber=True)
    return held


def test_an_export_needs_no_right_to_delete(built, buckets):
    built.store.export("late", "mocks3://ministry/out/d.csv")
    assert buckets == {"ministry": {"out/d.csv", "out/d.csv.provenance.json"}}


def test_a_mistyped_bucket_is_not_created(built, buckets):
    with pytest.raises(popstore.PopstoreError, match="bucket does not exist"):
        built.store.export("late", "mocks3://minstry/out/d.csv")
    assert buckets == {"ministry": set()}
