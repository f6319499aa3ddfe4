"""The keys that belong to the catalog itself, and pydantic's complaints put in a user's terms."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, Field, ValidationError

from popstore.catalog.document import Document, Place
from popstore.demography.ages import ALL_AGES, AgeGroup, Sex
from popstore.demography.groups import Group
from popstore.demography.labels.groups import read_months
from popstore.errors import suggest
from popstore.settings import Keys, Names, age_label

KeysT = TypeVar("KeysT", bound=BaseModel)


class GroupKeys(Keys):
    sex: Sex = "both"
    """female, male or both."""
    ages: Annotated[AgeGroup, BeforeValidator(lambda label: read_months(age_label(label)))] = ALL_AGES
    """Completed years, such as `0`, `9-14` or `85+`, or months, such as `6-59 months`."""

    @property
    def group(self) -> Group:
        return Group.of_months(self.sex, self.ages)  # which were read as months


class SourceKeys(Keys):
    geography: str | None = None
    """A geography file, or `kenya` for the one that comes with popstore. Without one, areas come from the data."""


class RunKeys(Keys):
    max_shift: Annotated[float, Field(gt=0)] | None = None
    """A new version that moves any denominator by more than this share is held until a person promotes it."""


class CopyKeys(Keys):
    like: str | None = None
    """Another run, whose keys this one has wherever it gives none of its own."""
    without: Names = ()
    """Proxies or surveys of that run to leave out, as for a denominator that owes nothing to the events over it."""


class CatalogKeys(RunKeys, SourceKeys):
    country: str | None = None
    """ISO 3166 three-letter code, for the sources and runs that give none."""
    sources: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """The sources, by name."""
    runs: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """The runs, by name."""
    groups: dict[str, GroupKeys] = Field(default_factory=dict)
    """Population groups to add to the built-in ones, by name."""


def validated(keys: type[KeysT], given: Any, document: Document, place: Place, also: Iterable[str] = ()) -> KeysT:
    """`given` as `keys`, or an error at its line. `also` names keys that are valid here but were taken out."""
    try:
        return keys.model_validate(given)
    except ValidationError as error:
        # A mistyped key also makes the intended one missing, and the typo is the better thing to report.
        problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    key = next((part for part in reversed(problem["loc"]) if isinstance(part, str)), "")
    written = _written(given, problem["loc"])
    at = (*place, *written)
    if problem["type"] == "extra_forbidden":
        valid = [*_keys_at(keys, problem["loc"][:-1]), *(also if len(problem["loc"]) == 1 else ())]
        raise document.error(at, f'unknown key "{key}" in {_path(at[:-1])}.', suggest(key, valid))
    if problem["type"] == "missing":
        raise document.error(at, f"{_path(at)} needs `{key}`.")
    if problem["type"] in ("model_type", "dict_type"):
        raise document.error(at, f"{_path(at)} should be a mapping of keys to values.")
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
    # A URL is not repeated, since it may hold a password.
    is_quotable = not isinstance(problem["input"], dict | list) and "://" not in str(problem["input"])
    if problem["type"] != "value_error" and is_quotable:
        message += f", not {problem['input']!r}"
    raise document.error(at, f"{_path(at)}: {message.rstrip('.')}.")


def _path(place: Place) -> str:
    return ".".join(map(str, place)) or "the catalog"


def _written(given: Any, location: Place) -> Place:
    """pydantic's location without the steps that it adds for the members of a union."""
    place = []
    for step in location:
        if (isinstance(given, dict) and step in given) or (isinstance(given, list) and step in range(len(given))):
            given = given[int(step)] if isinstance(given, list) else given[step]
            place.append(step)
    return tuple(place)


def _keys_at(keys: type[BaseModel], location: Place) -> list[str]:
    """The keys that are valid at a place within nested settings, from which a mistyped one can be guessed."""
    models = [keys]
    for step in location:
        fields = [
            field for model in models for name, field in model.model_fields.items() if step in (name, field.alias)
        ]
        models = [model for field in fields for model in nested_keys(field.annotation)] or models
    return [field.alias or name for model in models for name, field in model.model_fields.items()]


def nested_keys(annotation: Any) -> Iterator[type[BaseModel]]:
    """The mappings that a key's type can hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from nested_keys(argument)
