"""Migrations, views and queries, as files."""
