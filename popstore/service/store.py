"""What the service asks of a store. `popstore.Store` starts the service, so the service does not import it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import polars as pl

Query = Callable[..., pl.DataFrame]


class Store(Protocol):
    @property
    def path(self) -> Path: ...
    @property
    def denominators(self) -> Query: ...
    @property
    def rates(self) -> Query: ...
    @property
    def estimates(self) -> Query: ...
    @property
    def runs(self) -> Query: ...
    @property
    def areas(self) -> Query: ...
    @property
    def releases(self) -> Query: ...
