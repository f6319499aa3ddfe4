"""The catalog: which sources to read and which runs to fit."""
