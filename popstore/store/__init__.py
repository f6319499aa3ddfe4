"""The DuckDB file: its format, safe publishing, and what is written to it and read back."""
