"""The catalog keys that sampled models share. Importing this loads no sampler."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from popstore.settings import RunSettings

__all__ = ["SamplerSettings"]


class SamplerSettings(RunSettings):
    method: Literal["nuts", "laplace", "pymc"] = "nuts"
    """`nuts` samples the posterior. `laplace` is a fast approximation for exploring. `pymc` samples the model's PyMC
    definition itself, which is slow, but which `amend` can change."""
    amend: str | None = None
    """With `method: pymc`, Python code that changes `model` before it is sampled. It needs POPSTORE_ALLOW_CODE=1."""
    chains: Annotated[int, Field(ge=2, le=16)] = 4
    """Independent chains. The results do not depend on the number of cores."""
    draws: Annotated[int, Field(ge=40, le=100_000, validate_default=True)] = 2000
    """Draws to store, over all chains. It is rounded up until the chains give equal numbers, of at least 20."""
    tune: Annotated[int, Field(ge=20, le=20_000)] = 400
    """Iterations in which each chain adapts, before any draw is kept."""
    target_accept: Annotated[float, Field(ge=0.5, le=0.999)] = 0.9
    """The acceptance rate that NUTS aims at. Nearer 1 is slower, and diverges less."""
    retries: Annotated[int, Field(ge=0, le=4)] = 2
    """How often to sample again if a run does not converge: for longer, or with smaller steps after divergences."""

    @field_validator("draws")
    @classmethod
    def _shared_equally(cls, draws: int, given: ValidationInfo) -> int:
        chains: int = given.data.get("chains", 1)
        return chains * max(-(-draws // chains), 20)

    @model_validator(mode="after")
    def _amends_only_pymc(self) -> Self:
        if self.amend is not None and self.method != "pymc":
            raise ValueError("`amend` changes the PyMC definition, which only `method: pymc` samples")
        return self
