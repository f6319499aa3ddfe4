"""The most that is read of each kind of file."""

from __future__ import annotations

from popstore.ingest.unpacking import Limit

_FIX = "No file that the UN publishes is that large: check that it is the right one."

PACKAGE = Limit(128 << 20, _FIX)  # The largest real file has 10 MB.
CSV = Limit(8 << 30, _FIX)  # The longest real file has 25 million rows.
COUNTRY = Limit(128 << 20, _FIX)  # One country's rows, which are held in memory.
CATALOGUE = Limit(32 << 20, _FIX)
MAX_LINE_BYTES = 64 << 10
