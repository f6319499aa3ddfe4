"""How long a reconstruction takes, as whole processes with imports and compilation included.

Burkina Faso is sampled to an effective size of 400 by `fit` and by the plain PyMC model, whose projection is
unrolled. Then `laplace` is compared with NUTS on a one-year grid. Set POPSTORE_MIRROR to work without the network.
"""

from __future__ import annotations

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from popstore.demography.census import censuses_from
from popstore.demography.countries import find_country
from popstore.download.fetch import Fetcher
from popstore.ingest.adapter import SourceData, adapter_for
from popstore.models import reconstruction
from popstore.models.interface import Inputs
from popstore.models.national import National

EXAMPLES = Path(__file__).parent.parent / "examples"
FIRST_DRAWS = 600


def read(source: dict[str, Any], code: str) -> SourceData:
    adapter, country = adapter_for(source["kind"]), find_country(code)
    settings, fetcher = adapter.Settings(**source), Fetcher(mirror=os.environ.get("POPSTORE_MIRROR"))
    files = {role: fetcher.fetch(file) for role, file in adapter.files(settings, country, fetcher).items()}
    return adapter.read(settings, country, files, None)


def example(name: str, **keys: Any) -> tuple[Inputs, reconstruction.Settings]:
    catalog = yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text())
    ((source, entry),) = catalog["sources"].items()
    data = read(entry, catalog["country"])
    inputs = Inputs(data.geography, censuses_from(source, data.counts), series={source: data.series})
    return inputs, reconstruction.Settings(**catalog["runs"][name] | keys)


def fast_to_400(_: Path) -> None:
    draws = FIRST_DRAWS
    while reconstruction.fit(*example("burkina_faso", draws=draws, retries=0)).diagnostics["min_ess_bulk"] < 400:
        draws *= 2


def plain_to_400(_: Path) -> None:
    from popstore.models.inference.convergence import ess_bulk
    from popstore.models.inference.sampling import pymc_sampler

    inputs, settings = example("burkina_faso")
    model = reconstruction.pymc_model(inputs, settings)
    names = ["population", "survival", "migration", "fertility"]
    sampler = pymc_sampler(model, names + [f"variance_{name}" for name in names])
    draws = 4000
    while True:
        sampled = sampler(settings.model_copy(update={"draws": draws, "target_accept": 0.8}), 1)
        if min(np.nanmin(ess_bulk(values, settings.chains)) for values in sampled.values.values()) >= 400:
            return
        draws *= 2


def one_year_grid(folder: Path, method: str) -> None:
    data = read({"kind": "wpp", "revision": 2019}, "KEN")
    inputs = Inputs(data.geography, national=National.from_series(data.series, name="wpp", revision=2019))
    fit = reconstruction.fit(inputs, reconstruction.Settings(model="reconstruction", step=1, start=2000, method=method))
    print(f"{method}: {dict(fit.diagnostics)}")
    draws = fit.measure("population").draws
    np.save(folder / method, [np.median(draws, axis=0), draws.std(axis=0)])


CASES = {
    "fast": fast_to_400,
    "plain": plain_to_400,
    "default": lambda _: reconstruction.fit(*example("burkina_faso")),
    "thailand": lambda _: reconstruction.fit(*example("thailand", draws=80, tune=20, retries=0)),
    "nuts": lambda folder: one_year_grid(folder, "nuts"),
    "laplace": lambda folder: one_year_grid(folder, "laplace"),
}


def timed(label: str, case: str, folder: Path) -> float:
    """Run a case in a new process, whose compilers' caches are those in `folder`."""
    caches = {"NUMBA_CACHE_DIR": str(folder / "numba"), "PYTENSOR_FLAGS": f"base_compiledir={folder / 'pytensor'}"}
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run([sys.executable, __file__, "--case", case, str(folder)], env=os.environ | caches, check=True)
    seconds, after = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(f"{label:58} {seconds:7.1f} s  ({cpu:.1f} s of CPU)", flush=True)
    return seconds


def against_plain_pymc(ours: Path, theirs: Path) -> None:
    cold = timed("fit, to an effective size of 400, cold", "fast", ours)
    warm = timed("fit, to an effective size of 400, warm", "fast", ours)
    timed("fit, with default settings, warm", "default", ours)
    compiled = set(ours.rglob("*.nbc"))
    timed("fit, a few draws of Thailand", "thailand", ours)
    print(f"Functions compiled for Thailand: {len(set(ours.rglob('*.nbc')) - compiled)} of {len(compiled)}")
    plain_cold = timed("unrolled PyMC, to an effective size of 400, cold", "plain", theirs)
    plain_warm = timed("unrolled PyMC, to an effective size of 400, warm", "plain", theirs)
    print(f"fit is {plain_cold / cold:.1f} times as fast cold, and {plain_warm / warm:.1f} times warm")


def laplace_against_nuts(folder: Path) -> None:
    nuts = timed("NUTS, both sexes by single year, 2000-2020", "nuts", folder)
    laplace = timed("laplace, the same", "laplace", folder)
    (median, sd), (near_median, near_sd) = (np.load(folder / f"{method}.npy") for method in ("nuts", "laplace"))
    close = (np.abs(near_median - median) <= 0.25 * sd) & (np.abs(near_sd / sd - 1) <= 0.15)
    print(f"laplace is {nuts / laplace:.1f} times as fast")
    print(f"{close.mean():.1%} of population cells have its median within 0.25 sd and its sd within 15%")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["pymc", "laplace"], help="run one of the two comparisons")
    parser.add_argument("--case", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.case:
        CASES[arguments.case[0]](Path(arguments.case[1]))
        return
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        if arguments.only != "laplace":
            against_plain_pymc(Path(ours), Path(theirs))
        if arguments.only != "pymc":
            laplace_against_nuts(Path(ours))


if __name__ == "__main__":
    main()
