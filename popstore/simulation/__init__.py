"""A simulated country whose true population is known, for the demo and for testing models against."""

from popstore.simulation.country import SimulatedCountry, simulate_country

__all__ = ["SimulatedCountry", "simulate_country"]
