"""Adapters that turn files into tidy frames, the geography file, and the quality checks."""
