"""Proxies and surveys written for a test, and read for Kenya's areas."""

import datetime

from table_files import KENYA, read

KILIFI, KWALE = "KE003", "KE002"


def proxy(content, geography=KENYA, **keys):
    return read(content, geography=geography, holds="proxy", **keys)


def survey(content, geography=KENYA, **keys):
    return read(content, geography=geography, **keys)


def span(start, end):
    """The first and last days, as text."""
    return f"{start} {end - datetime.timedelta(1)}"


def counts(data, column="value"):
    """A proxy as {(area, "FIRST-DAY LAST-DAY"): value}."""
    rows = data.proxies.select("area_id", "period_start", "period_end", column).rows()
    found = {(area, span(start, end)): value for area, start, end, value in rows}
    assert len(found) == len(rows)
    return found
