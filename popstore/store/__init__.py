"""The DuckDB file: its format, safe publishing, and what is written to it and read back.

Rows lie in the tables of a private schema, under the id of their source or run version. A new version adds rows and
changes none. A log of events says which version is current, and the public views (`sql/views.sql`) follow from it. No
Python outside this package names those tables, so a migration has only this folder and `sql` to look through.

    file        opening the store, and replacing it whole
    format      its version, and the migrations
    writer      adding versions, with the `summaries` of their draws
    reader      reading them back, as frames or as the objects that were written
    curation    promoting, retiring, releasing and pruning
"""
