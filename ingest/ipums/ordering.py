"""Ordering an extract, waiting for it and downloading it, in steps that survive an interruption."""

from __future__ import annotations

import hashlib
import json
import re
import time
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from filelock import FileLock

from popstore.download.connections import Blocked
from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef
from popstore.download.locations import api_address, is_on_the_web
from popstore.errors import FetchError
from popstore.ingest.ipums.settings import Settings
from popstore.progress import log

if TYPE_CHECKING:
    from popstore.ingest.ipums.client import Client

_ADDRESS = "https://api.ipums.org"
_LINKS = {"codebook": "ddiCodebook", "data": "data"}
_LONGEST_PAUSE = 60


@dataclass(frozen=True)
class Order:
    """Not every country has the `optional` variables, and only the API can say which it has."""

    samples: tuple[str, ...]
    required: tuple[str, ...]
    optional: tuple[str, ...]

    @property
    def id(self) -> str:
        return hashlib.sha256(json.dumps(asdict(self)).encode()).hexdigest()[:16]

    @property
    def description(self) -> str:
        return f"popstore {self.id}"


def order_for(settings: Settings) -> Order:
    """The variables to order: those that every tabulation needs, and whichever might give residence and migration."""
    letters = settings.samples[0][:2].upper()
    required = {"COUNTRY", "YEAR", "SAMPLE", "SERIAL", "PERNUM", "AGE", "SEX", settings.weight, *settings.recode}
    optional = {f"GEO1_{letters}"}  # Its labels tell apart second-level units that share a name.
    for keys in (settings, *map(settings.of_census, settings.by_year)):
        required |= {name for name in (keys.area, keys.origin, keys.destination) if name}
        home = keys.destination or keys.area
        named = re.fullmatch(r"GEO(?:LEV([12])|([12])_[A-Z]{2})", home or "")
        tiers = [named[1] or named[2]] if named else [] if home else ["1", "2"]
        optional |= {f"GEO{tier}_{letters}" for tier in (tiers if keys.area else ["1", "2"])}
        if keys.migration and not keys.origin:
            periods = [keys.period_years] if keys.period_years else [1, 5]
            optional |= {f"MIG{tier}_{period}_{letters}" for tier in tiers for period in periods}
    return Order(tuple(sorted(settings.samples)), tuple(sorted(required)), tuple(sorted(optional - required)))


def ordered_extract(settings: Settings, fetcher: Fetcher) -> dict[str, FileRef]:
    """The extract's files, in the cache. If they are there already, neither a key nor the network is needed."""
    order = order_for(settings)
    # The address is in the key, so that an extract from a stand-in server never passes for the real one.
    address, cache = api_address("POPSTORE_IPUMS_API_URL", _ADDRESS), fetcher.cache
    key = ("ipums", address, order.id)
    if (files := cache.recall_files(*key)) and fetcher.holds(files):
        return files
    from popstore.ingest.ipums.client import Client

    client = Client(address, fetcher)
    with cache.explained(), FileLock(cache.record_path(*key).with_suffix(".lock")):
        if (files := cache.recall_files(*key)) and fetcher.holds(files):
            return files
        noted = (cache.recall(*key, "order") or {}).get("number")
        number = _earlier_order(client, order, noted) or _submit(client, order)
        cache.remember({"number": number}, *key, "order")
        links = _wait(client, number, settings.wait_minutes, fetcher.pause)
        files = {role: _download(client, fetcher, links[name]) for role, name in _LINKS.items()}
        return cache.remember_files(files, *key)


def _earlier_order(client: Client, order: Order, noted: int | None) -> int | None:
    """The number of an extract that is this order, and is still being made or can still be had.

    The account's list also has an order whose reply was lost, or that another machine placed.
    """

    def is_ours(entry: dict[str, Any], default: str | None) -> bool:
        definition = entry.get("extractDefinition")
        return (definition if isinstance(definition, dict) else {}).get("description", default) == order.description

    if noted and (entry := client.describe(noted)) and is_ours(entry, order.description):
        if not (reason := _why_unavailable(entry)):
            return noted
        log.info("IPUMS extract %s %s; ordering it again", noted, reason)
    for listed in client.recent():
        number = listed.get("number")
        if (
            is_ours(listed, None)
            and isinstance(number, int)
            and number != noted
            and not _why_unavailable(client.describe(number))
        ):
            return number
    return None


def _submit(client: Client, order: Order) -> int:
    """Place the order and return its number. If IPUMS refuses optional variables, try again without them."""
    from popstore.ingest.ipums.client import Refused

    optional = list(order.optional)
    while True:
        try:
            number = client.submit(order.samples, [*order.required, *optional], order.description)
        except Refused as refusal:
            unavailable = set(re.findall(r"\w+", refusal.message.upper())).intersection(optional)
            if not unavailable:
                raise
            log.info("IPUMS does not have %s for these samples", ", ".join(sorted(unavailable)))
            optional = [name for name in optional if name not in unavailable]
        else:
            log.info("Ordered IPUMS extract %s, of %s", number, ", ".join(order.samples))
            return number


def _wait(client: Client, number: int, minutes: float, pause: float) -> dict[str, Any]:
    """The download links. ipumspy's own wait takes a cancelled extract for one that is still running."""
    deadline, wait, last_status = time.monotonic() + 60 * minutes, pause, ""
    while True:
        entry = client.describe(number)
        if entry is None or _why_unavailable(entry):
            raise FetchError(f"IPUMS extract {number} {_why_unavailable(entry)}.", "Build again, to order a new one.")
        status = _status(entry)
        if status == "completed":
            return dict(entry["downloadLinks"])
        if status != last_status:
            log.info("IPUMS extract %s is %s. It is safe to interrupt: the next build takes it up", number, status)
        if (left := deadline - time.monotonic()) <= 0:
            raise FetchError(
                f"IPUMS extract {number} is still {status} after {minutes:g} minutes.",
                "Build again later: the same order is taken up. IPUMS keeps a finished extract for 72 hours.",
            )
        time.sleep(min(wait, left))
        wait, last_status = min(2 * wait, _LONGEST_PAUSE * pause), status


def _status(entry: dict[str, Any]) -> str:
    status = str(entry.get("status")).lower()
    return (
        status
        if status in ("queued", "started", "produced", "completed", "failed", "canceled", "cancelled")
        else "pending"
    )


def _why_unavailable(entry: dict[str, Any] | None) -> str:
    """Why an extract will never be downloaded, or nothing if it may be."""
    if entry is None:
        return "is not known to this account"
    status, links = _status(entry), entry.get("downloadLinks")
    if status == "failed":
        return "failed"
    if status.startswith("cancel"):
        return "was cancelled"
    linked = isinstance(links, dict) and all(isinstance(links.get(name), dict) for name in _LINKS.values())
    return "has expired" if status == "completed" and not linked else ""


def _download(client: Client, fetcher: Fetcher, link: dict[str, Any]) -> FileRef:
    url, sha256 = str(link.get("url")), str(link.get("sha256")).lower()
    if not is_on_the_web(url) or not re.fullmatch("[0-9a-f]{64}", sha256):
        raise FetchError("IPUMS gave a download link without a web address or a checksum.", "Build again later.")
    try:
        file = fetcher.fetch(FileRef(url, sha256), headers=client.headers_for(url))
    except Blocked:
        raise
    except FetchError as error:
        raise FetchError(error.message, "Build again: the same extract is downloaded afresh.") from error
    file.path.chmod(0o600)  # The licence asks that others cannot get at the records.
    return FileRef(file.location, file.sha256)
