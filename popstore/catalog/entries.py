"""A catalog once it has been checked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

from popstore.demography.countries import Country
from popstore.demography.groups import Group
from popstore.errors import CatalogError, suggest
from popstore.settings import RunSettings, SourceSettings


@dataclass(frozen=True)
class Source:
    name: str
    country: Country
    settings: SourceSettings
    geography: str | None = None


@dataclass(frozen=True)
class Run:
    name: str
    country: Country
    settings: RunSettings
    given: Mapping[str, Any]  # the settings as written
    max_shift: float | None = None

    @property
    def inputs(self) -> tuple[str, ...]:
        """The sources and runs that it reads."""
        national = (self.settings.national,) if self.settings.national else ()
        later = (*self.settings.proxy_inputs(), *self.settings.survey_inputs(), *self.settings.official_inputs())
        return tuple(dict.fromkeys((*national, *self.settings.censuses, *self.settings.other_inputs(), *later)))


@dataclass(frozen=True)
class Catalog:
    path: Path
    sources: Mapping[str, Source]
    runs: Mapping[str, Run]
    groups: Mapping[str, Group]

    def needed_for(self, names: Iterable[str]) -> list[str]:
        """These sources and runs and all that they read, each after its inputs."""
        graph: dict[str, tuple[str, ...]] = {}
        waiting = list(names)
        for name in waiting:
            if name not in self.sources and name not in self.runs:
                raise CatalogError(
                    f'{self.path} has no run or source "{name}".', suggest(name, [*self.runs, *self.sources])
                )
            if name not in graph:
                graph[name] = self.runs[name].inputs if name in self.runs else ()
                waiting.extend(graph[name])
        return list(TopologicalSorter(graph).static_order())
