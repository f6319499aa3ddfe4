"""What is refused before it is parsed: too many bytes, and a web page in place of data."""

from __future__ import annotations

from popstore.errors import InputError

# All are sizes after decompression.
MAX_PACKAGE_BYTES = 128 * 2**20  # The largest real file has 10 MB.
MAX_CSV_BYTES = 8 * 2**30  # The longest real file has 25 million rows.
MAX_LINE_BYTES = 64 * 2**10
MAX_COUNTRY_BYTES = 128 * 2**20  # One country's rows, which are held in memory.
MAX_REPLY_BYTES = 32 * 2**20  # One page from the API, or the download catalogue.


def too_large(name: str, limit: int) -> InputError:
    return InputError(
        f"{name} holds more than the limit of {limit / 2**20:,g} MiB once decompressed.",
        "No file that the UN publishes is that large: check that it is the right one.",
    )


def is_web_page(head: bytes) -> bool:
    return head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<")


def refuse_web_page(name: str, head: bytes) -> None:
    if is_web_page(head):
        raise InputError(
            f"{name} is a web page, not data.",
            "The address has probably moved, or leads to a page about the file. Download the raw file itself.",
        )
