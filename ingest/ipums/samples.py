"""Which of an extract's samples are the country's censuses."""

from __future__ import annotations

from popstore.demography.countries import Country
from popstore.demography.labels.spelling import name_key
from popstore.errors import InputError, format_list
from popstore.findings import Finding
from popstore.ingest.ipums.batch import WRONG_CODEBOOK, Batch
from popstore.ingest.ipums.codebook import Codebook
from popstore.ingest.ipums.households import SampleKey
from popstore.ingest.ipums.settings import Settings

# In IPUMS International a sample's code is the country's number, the year and two more digits.
_INTERNATIONAL_WIDTH = 9


class Samples:
    """Tells the census of each sample as it turns up, and afterwards whether any was missing.

    An extract may hold several countries, and several samples of one year. Each sample stands for everyone, so two of
    one year are refused.
    """

    def __init__(self, codebook: Codebook, settings: Settings, country: Country) -> None:
        self._codebook, self._settings, self._country = codebook, settings, country
        # The Current Population Survey has a sample each month, and two in March.
        names = ["COUNTRY", "CNTRY", "YEAR", "SAMPLE", "DATANUM"] + ["MONTH", "ASECFLAG"] * (
            codebook.collection == "cps"
        )
        self.key_names = [name for name in names if name in codebook.variables]
        self._coded = "SAMPLE" in codebook.variables and codebook.variables["SAMPLE"].width == _INTERNATIONAL_WIDTH
        listed = [year for nation, year in codebook.samples if name_key(nation) == name_key(country.name)]
        self._listed_years = set(listed)
        self._years: dict[SampleKey, int | None] = {}
        self._kept: dict[int, SampleKey] = {}
        self._seen: set[tuple[int, int]] = set()

    def year_of(self, key: SampleKey, batch: Batch) -> int | None:
        """The census that a sample's records belong to, or None if they are not wanted."""
        if key not in self._years:
            self._years[key] = self._identify(key, batch)
        return self._years[key]

    def check(self, file: str) -> list[Finding]:
        """After the last record: whether the censuses that the catalog and the codebook name were there."""
        codebook, settings = self._codebook, self._settings
        found = {year for number, year in self._seen if number == self._country.number}
        if not self._seen:
            raise InputError(f"{file} has no person records.", "Download it again.")
        if not found:
            labels = country.labels if (country := codebook.first_of("COUNTRY", "CNTRY")) else {}
            others = sorted({labels.get(number, str(number)) for number, _ in self._seen})
            raise InputError(
                f"{file} has no records of {self._country.name}, only of {format_list(others)}.",
                "Set the source's `country`, or use another extract.",
            )
        described = {year for _, year in codebook.samples}
        if described and not described & found and codebook.collection == "ipumsi":
            raise InputError(
                f"{file} holds {_listed(found)}, but {codebook.name} describes {_listed(described)}.", WRONG_CODEBOOK
            )
        ordered = {int(sample[2:6]) for sample in settings.samples}
        for key, years in {"years": settings.years, "date": settings.dates, "by_year": settings.by_year}.items():
            if absent := set(years) - found:
                raise InputError(
                    f"`{key}` names {_listed(absent)}, but {file} has only {_listed(found)}.",
                    "Correct the year. If the codebook lists it, the data file is incomplete: download it again.",
                )
        if unmatched := set(settings.years or found) - set(self._kept):
            raise InputError(f"No record of {_listed(unmatched)} in {file} has the code given as `sample`.")
        if absent := (self._listed_years | ordered) - found:
            message = f"{file} has no records for {_listed(absent)}, which were ordered. Check that it is whole."
            return [Finding("missing_samples", "warning", message)]
        return []

    def _identify(self, key: SampleKey, batch: Batch) -> int | None:
        codes = {name: int(code) for name, code in zip(self.key_names, key, strict=True) if code is not None}
        for name in {"COUNTRY", "CNTRY", "YEAR", "SAMPLE"}.intersection(self.key_names):
            labels = self._codebook.variables[name].labels
            if name not in codes or (labels and codes[name] not in labels):
                raise InputError(
                    f"{batch.file}, line {batch.lines[0]}: {name} is blank, or has a code that the codebook lacks.",
                    WRONG_CODEBOOK,
                )
        number, year = divmod(codes["SAMPLE"] // 100, 10_000) if self._coded else (self._country.number, None)
        number = codes.get("COUNTRY", codes.get("CNTRY", number))
        if number != self._country.number:
            self._seen.add((number, 0))
            return None
        year = codes.get("YEAR", year)
        year = self._only_year() if year is None else year
        if not 1700 <= year <= 2100:
            raise InputError(f"{batch.file}, line {batch.lines[0]}: YEAR is not a year.", WRONG_CODEBOOK)
        self._seen.add((number, year))
        if year not in (self._settings.years or [year]):
            return None
        if self._settings.of_census(year).sample not in (None, codes.get("SAMPLE")):
            return None
        if (other := self._kept.setdefault(year, key)) != key:
            differences = [
                f"{name} {one or 0:.0f} and {two or 0:.0f}"
                for name, one, two in zip(self.key_names, other, key, strict=True)
                if one != two
            ]
            raise InputError(
                f"{batch.file} has two samples of {year} ({'; '.join(differences)}), and each stands for everyone.",
                f"Keep one with `by_year: {{{year}: {{sample: CODE}}}}`, or order an extract with one sample a year.",
            )
        return year

    def _only_year(self) -> int:
        years = self._listed_years or {year for _, year in self._codebook.samples} or set(self._settings.years)
        if len(years) != 1:
            raise InputError(
                f"{self._codebook.name} has neither YEAR nor SAMPLE, so its censuses cannot be told apart.",
                "Order the extract with YEAR.",
            )
        return min(years)


def _listed(years: set[int]) -> str:
    return ", ".join(map(str, sorted(years)))
