"""Population denominators with uncertainty, in one DuckDB file."""

__version__ = "0.1.0"
