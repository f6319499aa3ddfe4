"""From the codes of a geographic variable to areas.

IPUMS gives each unit a code and a label. A harmonised unit joins those whose boundaries changed between censuses, and
its label lists them: "Kisii, Nyamira". `AreaMatcher` finds what a code stands for, and `AreaNumbers` numbers the areas
of one census for its tallies.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property

from popstore.demography.areas import Area, Geography
from popstore.demography.countries import Country
from popstore.demography.labels.spelling import name_key
from popstore.errors import InputError, suggest
from popstore.ingest.ipums.batch import WRONG_CODEBOOK
from popstore.ingest.ipums.codebook import Codebook, Variable
from popstore.ingest.ipums.conventions import (
    SpecialAnswer,
    harmonised_label,
    label_of,
    names_another_country,
    special_answer,
)
from popstore.ingest.ipums.settings import Settings
from popstore.ingest.ipums.tally import Lookup

# A code this long starts with the country's number, so it does not equal an area's id by chance.
_LONG_CODE = 6
_RECODED = {answer.name.lower(): answer for answer in SpecialAnswer if answer is not SpecialAnswer.MOVED}
MAX_AREAS = 20_000
_FAULTS_SHOWN = 12


class Unmatched(Exception):
    """A code stands for no area, or for two. The text says which."""


class AreaMatcher:
    """Finds the area that a code stands for: by the catalog's `recode`, else by its code or label in the geography.

    Without a geography, each label becomes an area, and `geography` is only the nation.
    """

    def __init__(self, codebook: Codebook, settings: Settings, country: Country, geography: Geography | None) -> None:
        self._codebook, self._settings, self._country = codebook, settings, country
        self.has_geography = geography is not None
        self.geography = geography or Geography.nation(country.code, country.name)
        self._recoded = {name: self._recodes(name) for name in settings.recode}
        self._label_counts: dict[str, Counter[str]] = {}
        self._label_codes: dict[str, dict[str, int]] = {}

    def place(
        self, variable: Variable, code: int, level: str | None, home: Variable | None = None
    ) -> Area | SpecialAnswer:
        """What a code stands for. For an origin, `home` is the variable for present residence in the same units."""
        if variable.name in ("COUNTRY", "CNTRY"):
            return self.geography[self.geography.country]
        if targets := self._recoded.get(variable.name, {}).get(code):
            return self._named_in_catalog(targets, level or (home or variable).name.lower())
        label = label_of(self._codebook, variable, code)
        if variable.labels and code not in variable.labels:
            raise InputError(
                f"The data have a code of {variable.name} that {self._codebook.name} does not list ({code}).",
                WRONG_CODEBOOK,
            )
        if self.has_geography:
            found = self._in_geography(str(code).zfill(variable.width), label, level)
        elif special_answer(label):
            found = None
        else:
            found = self._as_labelled(variable, code, label, level, home)
        if meaning := found or special_answer(label):
            return meaning
        if home and names_another_country(label, self._country.number):
            return SpecialAnswer.ABROAD
        names = [area.name for area in self.geography.areas if level in (None, area.level)]
        near = suggest(label, names) if label and len(names) < 1000 else ""
        raise Unmatched(near if near.startswith("Did") else "")

    def territory(self, area: Area) -> frozenset[str]:
        """The finest areas that an area covers. Two areas with the same territory are one, whatever their names."""
        parts = area.members or (area.id,)
        return frozenset(
            leaf for part in parts for leaf in (self.geography.leaves_of(part) if part in self.geography else [part])
        )

    def _in_geography(self, code: str, label: str, level: str | None) -> Area | None:
        """The area with this code or, failing that, this label, or the union of the areas that the label lists."""
        match_by = self._settings.match_by
        by_code = None
        if match_by == "code" or (match_by is None and (not label or len(code) >= _LONG_CODE)):
            by_code = self._only(self._areas_named(code, level) or self._areas_named(str(int(code)), level))
        if match_by == "code" or not label:
            return by_code
        if by_code:
            self._check_label(by_code, label, level)
            return by_code
        if whole := self._areas_named(label, level):
            return self._only(self._within_parent(whole, code))
        # IPUMS labels a harmonised unit with the list of those that it joins.
        parts = [self._within_parent(self._areas_named(part, level), code) for part in label.split(",")]
        return self.geography.union([area.id for part in parts if (area := self._only(part))]) if all(parts) else None

    def _check_label(self, by_code: Area, label: str, level: str | None) -> None:
        """Raise `Unmatched` if the label names another territory than the code does.

        IPUMS redraws its harmonised units between releases, so a code in a geography file can be out of date.
        """
        territory = self.territory(by_code)
        whole = self._areas_named(label, level)
        parts = [whole] if whole else [self._areas_named(part, level) for part in label.split(",")]
        inside = [[self.territory(area) for area in part if self.territory(area) <= territory] for part in parts]
        covered = frozenset().union(*(option for options in inside for option in options))
        # A label may list old units that the geography lacks. Then it is enough that it is not wholly elsewhere.
        agrees = all(inside) and covered == territory if all(parts) else any(inside) or not any(parts)
        if not agrees:
            raise Unmatched(f'Its code is that of "{by_code.name}", but its label names other ground.')

    def _within_parent(self, areas: list[Area], code: str) -> list[Area]:
        """Of areas that share a name, those in the first-level unit that the code starts with."""
        if len(areas) < 2 or len(code) <= _LONG_CODE:
            return areas
        parent = code[:_LONG_CODE]
        named = self._areas_named(parent, None) or self._areas_named(
            harmonised_label(self._codebook, int(parent)), None
        )
        parents = {area.id for area in named}
        return [area for area in areas if parents.intersection(self.geography.ancestors(area.id))] or areas

    def _areas_named(self, name: str, level: str | None) -> list[Area]:
        return [area for area in self._index.get(name_key(name), ()) if level in (None, area.level)]

    def _only(self, areas: list[Area]) -> Area | None:
        """The one area meant, if any. Of a region and its only district, that is the district."""
        if len({self.territory(area) for area in areas}) > 1:
            raise Unmatched(f"It could be {' or '.join(f'{a.id} ({a.level})' for a in areas[:4])}: set `level`.")
        return max(areas, key=lambda area: len(self.geography.ancestors(area.id)), default=None)

    @cached_property
    def _index(self) -> dict[str, list[Area]]:
        index = defaultdict(list)
        for area in self.geography.areas:
            for key in {name_key(text) for text in (area.id, area.name, *area.aliases)} - {""}:
                index[key].append(area)
        return index

    def _as_labelled(
        self, variable: Variable, code: int, label: str, level: str | None, home: Variable | None
    ) -> Area | None:
        """Without a geography: an area named by the label, and by the code too if another unit has that label."""
        if home:
            own = self._code_at_home(code, label, home)
            found = None if own is None else self.place(home, own, level)
            return found if isinstance(found, Area) else None
        written = str(code).zfill(variable.width)
        name = f"{label} ({written})" if self._is_shared(variable, label) else label or written
        return Area(name, name, level or variable.name.lower(), self.geography.country)

    def _is_shared(self, variable: Variable, label: str) -> bool:
        if variable.name not in self._label_counts:
            own = self._codebook.variables.values()
            holders = [variable] if variable.labels else [v for v in own if v.name[:5] == f"GEO{variable.name[-1]}_"]
            self._label_counts[variable.name] = Counter(name_key(text) for v in holders for text in v.labels.values())
        return self._label_counts[variable.name][name_key(label)] > 1

    def _code_at_home(self, code: int, label: str, home: Variable) -> int | None:
        """The code that the variable for present residence has for an origin."""
        if home.name not in self._label_codes:
            self._label_codes[home.name] = {name_key(text): own for own, text in home.labels.items()}
        if label and not self._is_shared(home, label) and name_key(label) in self._label_codes[home.name]:
            return self._label_codes[home.name][name_key(label)]
        if not home.labels:
            return None if names_another_country(label, self._country.number) else code
        comparable = home.width >= _LONG_CODE or name_key(label) in ("", name_key(home.labels.get(code, "")))
        return code if comparable and code in home.labels else None

    def _named_in_catalog(self, targets: Sequence[str], level: str) -> Area | SpecialAnswer:
        if len(targets) == 1 and targets[0].lower() in _RECODED:
            return _RECODED[targets[0].lower()]
        if not self.has_geography:
            name = " + ".join(targets)
            return Area(name, name, level, self.geography.country)
        areas = [self._only(self._areas_named(target, level)) or self.geography.find(target) for target in targets]
        return self.geography.union([area.id for area in areas])

    def _recodes(self, name: str) -> dict[int, Sequence[str]]:
        """What the catalog's `recode` says of one variable, by code. The catalog may give codes or labels."""
        variable = self._codebook.variable(name, "recode")
        by_label = defaultdict(list)
        for code, label in variable.labels.items():
            by_label[name_key(label)].append(code)
        recodes: dict[int, Sequence[str]] = {}
        for written, targets in self._settings.recode[name].items():
            is_code = written.isdecimal() and (not variable.labels or int(written) in variable.labels)
            codes = [int(written)] if is_code else by_label[name_key(written)]
            if len(codes) != 1:
                raise InputError(
                    f'`recode`: "{written}" is not one code or label of {name} in {self._codebook.name}.',
                    f"Use one of its codes: {codes}." if codes else suggest(written, variable.labels.values()),
                )
            recodes[codes[0]] = targets
        return recodes


class AreaNumbers:
    """The areas that one census's records fall in, numbered as they turn up.

    Codes with the same territory share a number. Codes that match nothing are collected, so that one error can list
    them all.
    """

    def __init__(self, codebook: Codebook, matcher: AreaMatcher, year: int, level: str | None) -> None:
        self._codebook, self._matcher, self._year, self._level = codebook, matcher, year, level
        self.areas: list[Area] = []
        self.inhabited: set[int] = set()
        self._numbers: dict[frozenset[str], int] = {}
        self._faults: list[str] = []

    def lookup(self, variable: Variable, home: Variable | None = None) -> Lookup:
        """From codes to areas' numbers or a `SpecialAnswer`. For an origin, `home` gives present residence."""

        def meaning(code: float) -> int:
            if code < 0:
                return SpecialAnswer.UNKNOWN
            if not code.is_integer() or len(self.areas) + len(self._faults) > MAX_AREAS:
                raise InputError(
                    f"{variable.name} has fractions or over {MAX_AREAS:,} values, so it is not a code for areas.",
                    f"Name another variable. If it is the right one: {WRONG_CODEBOOK}",
                )
            try:
                place = self._matcher.place(variable, int(code), self._level, home)
            except Unmatched as reason:
                label = label_of(self._codebook, variable, int(code))
                self._faults.append(
                    " ".join(filter(None, [variable.name, f"{code:.0f}", label and f'"{label}".', str(reason)]))
                )
                return SpecialAnswer.UNKNOWN
            return place if isinstance(place, SpecialAnswer) else self._number(place, lived_in=home is None)

        return Lookup(meaning)

    def check(self, overlap_fix: str) -> None:
        """After the last record, raise if a code matched no area, or if two of the areas overlap."""
        if self._faults:
            more = len(self._faults) - _FAULTS_SHOWN
            listed = "\n    ".join(sorted(self._faults)[:_FAULTS_SHOWN] + [f"and {more} more"] * (more > 0))
            raise InputError(
                f"{self._codebook.name}, {self._year}: these codes match no one area:\n    {listed}",
                "Say what they stand for under `recode`, add them to the geography file as aliases, or name "
                "another variable as `area` or `origin`. `match_by` settles whether labels or codes decide.",
            )
        owners: dict[str, int] = {}
        for territory, number in self._numbers.items():
            for leaf in sorted(territory):
                if (other := owners.setdefault(leaf, number)) != number:
                    raise InputError(
                        f'{self._codebook.name}, {self._year}: "{self.areas[other].name}" and '
                        f'"{self.areas[number].name}" are separate units in the data, but overlap in the geography.',
                        overlap_fix,
                    )

    def _number(self, area: Area, lived_in: bool) -> int:
        number = self._numbers.setdefault(self._matcher.territory(area), len(self.areas))
        if number == len(self.areas):
            self.areas.append(area)
        if lived_in and number not in self.inhabited:
            self.areas[number] = area
            self.inhabited.add(number)
        return number
