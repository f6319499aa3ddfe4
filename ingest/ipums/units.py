"""The areas that one census's records fall in, numbered as they turn up."""

from __future__ import annotations

from popstore.demography.areas import Area
from popstore.errors import InputError
from popstore.ingest.ipums.batch import WRONG_CODEBOOK
from popstore.ingest.ipums.codebook import Codebook, Variable
from popstore.ingest.ipums.labels import Answer
from popstore.ingest.ipums.matching import Matcher, Unmatched
from popstore.ingest.ipums.tally import Lookup
from popstore.ingest.ipums.variables import label_of

MAX_AREAS = 20_000
_FAULTS_SHOWN = 12


class Units:
    """Codes that cover the same ground share a number. Codes that match nothing are kept, to be named together."""

    def __init__(self, codebook: Codebook, matcher: Matcher, year: int, level: str | None) -> None:
        self._codebook, self._matcher, self._year, self._level = codebook, matcher, year, level
        self.areas: list[Area] = []
        self.inhabited: set[int] = set()
        self._numbers: dict[frozenset[str], int] = {}
        self._faults: list[str] = []

    def lookup(self, variable: Variable, home: Variable | None = None) -> Lookup:
        """Gives an area's number, or an `Answer`. For an origin, `home` is the variable for present residence."""

        def meaning(code: float) -> int:
            if code < 0:
                return Answer.UNKNOWN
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
                return Answer.UNKNOWN
            return place if isinstance(place, Answer) else self._number(place, lived_in=home is None)

        return Lookup(meaning)

    def check(self, overlap_fix: str) -> None:
        if self._faults:
            more = len(self._faults) - _FAULTS_SHOWN
            listed = "\n    ".join(sorted(self._faults)[:_FAULTS_SHOWN] + [f"and {more} more"] * (more > 0))
            raise InputError(
                f"{self._codebook.name}, {self._year}: these codes match no one area:\n    {listed}",
                "Say what they stand for under `recode`, add them to the geography file as aliases, or name "
                "another variable as `area` or `origin`. `match_by` settles whether labels or codes decide.",
            )
        owners: dict[str, int] = {}
        for ground, number in self._numbers.items():
            for leaf in sorted(ground):
                if (other := owners.setdefault(leaf, number)) != number:
                    raise InputError(
                        f'{self._codebook.name}, {self._year}: "{self.areas[other].name}" and '
                        f'"{self.areas[number].name}" are separate units in the data, but overlap in the geography.',
                        overlap_fix,
                    )

    def _number(self, area: Area, lived_in: bool) -> int:
        number = self._numbers.setdefault(self._matcher.ground(area), len(self.areas))
        if number == len(self.areas):
            self.areas.append(area)
        if lived_in and number not in self.inhabited:
            self.areas[number] = area
            self.inhabited.add(number)
        return number
