"""A real build in a process of its own, which says what step it is in and can be killed there."""

import gc
import multiprocessing
import os
import time
from contextlib import suppress

import duckdb

import popstore
from popstore import progress
from popstore.models.interface import MODELS
from popstore.pipeline import building
from popstore.store import holders

# Importing takes longer than a small build and writes nothing, so where the system can fork it is done only once.
_CONTEXT = multiprocessing.get_context("forkserver" if hasattr(os, "fork") else "spawn")
_OWN = ("cli", "catalog.loading", "pipeline.building", "pipeline.commands", "ingest.table")
_LIBRARIES = ("great_expectations", "scipy.linalg", "pyarrow.dataset", "filelock")
_CONTEXT.set_forkserver_preload([*(f"popstore.{name}" for name in _OWN), *_LIBRARIES])
_PHASES = ("Reading", "Preparing", "Fitting", "Writing", "Opening", "Copying", "Migrating", "Saving", "Publishing")
_PHASES_BESIDE_A_READER = ("Keeping", "Waiting", "Joining")


def _phase(steps):
    verbs = [step.label.split()[0] for step in steps]
    return next((verb for verb in reversed(verbs) if verb in _PHASES + _PHASES_BESIDE_A_READER), "between steps")


def _build(folder, beside_a_reader, sender):
    class Steps(list):
        def append(self, step):
            super().append(step)
            sender.send((_phase(self), time.monotonic()))

        def remove(self, step):
            super().remove(step)
            sender.send((_phase(self), time.monotonic()))

    gc.freeze()  # Or the collector would copy every page that the fork shares.
    MODELS["stand_in"] = "project"
    progress._steps = Steps()
    progress.log.disabled = True
    if beside_a_reader:
        _hold_until_the_end(folder / "popstore.duckdb")
    sender.send(("between steps", time.monotonic()))
    popstore.build(catalog=folder / "catalog.yaml", store=folder / "popstore.duckdb")
    sender.send(("finished", time.monotonic()))


def _hold_until_the_end(store):
    """As if on Windows a program had the store open during every step, and saved a table of its own as it left."""
    replace, as_published = os.replace, building.as_published

    def refuse(source, target):
        if os.fspath(target) == os.fspath(store.resolve()):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    def leave(*arguments):
        with duckdb.connect(store) as connection:
            connection.execute("CREATE TABLE mine AS SELECT 7")
        (store.parent / "has_saved").touch()
        os.replace, building.as_published = replace, as_published
        return as_published(*arguments)

    os.replace, building.as_published, holders.SHORT_WAIT = refuse, leave, 0.05


def build(folder, beside_a_reader=False, kill_after=None):
    """The build's steps, each as its phase and when it began. `kill_after` is the number of a step, and seconds."""
    receiver, sender = _CONTEXT.Pipe(duplex=False)
    process = _CONTEXT.Process(target=_build, args=(folder, beside_a_reader, sender))
    process.start()
    sender.close()
    steps = []
    with receiver, suppress(EOFError, BrokenPipeError):
        while True:
            steps.append(receiver.recv())
            if kill_after and len(steps) - 1 == kill_after[0]:
                time.sleep(kill_after[1])
                process.kill()
    process.join()
    assert steps[-1][0] == "finished" or (kill_after and len(steps) > kill_after[0]), "the build failed by itself"
    return steps
