"""The DuckDB file: its format, safe publishing, and what is written to it and read back.

Rows lie in the tables of a private schema, under the id of their source or run version. A new version adds rows and
changes none. A log of events says which version is current, and the public views (`sql/views.sql`) follow from it. No
Python outside this package names those tables, so a migration has only this folder and `sql` to look through.

    file        opening the store, and replacing it whole, through `connections` and `drafts`
    copies      private ones, for reading a store that is held or of an older format
    holders     other programs that have it open, which on Windows stop it being replaced
    publisher   a build's changes, which are then kept `beside` it, `waiting` to be published
    format      its version, and the migrations
    writer      adding versions, with the `summaries` of their draws
    reader      reading them back, as frames or as the objects that were written
    curation    promoting, retiring, releasing and pruning
"""
