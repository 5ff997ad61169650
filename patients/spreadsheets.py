"""CSV that opens as it should in a spreadsheet, where text can never become a formula."""

import csv
import io
import math
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import IO

from django.utils import timezone

CSV_TYPE = "text/csv; charset=utf-8"
_FORMULA_STARTS = ("=", "+", "-", "@")
# A spreadsheet set to another separator starts a new cell after these, quoted or not.
_OTHER_SEPARATORS = ";\t\r\n"


def cell(value: object) -> object:
    """Numbers stay numbers, times are local with their offset, and the unknown is empty."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, int | float):
        return value
    if isinstance(value, datetime):
        local = timezone.localtime(value) if timezone.is_aware(value) else value
        return local.isoformat(timespec="milliseconds")
    safe, at_start = [], True
    for letter in str(value).replace("\0", ""):
        if at_start and unicodedata.normalize("NFKC", letter).startswith(_FORMULA_STARTS):
            safe.append("'")
        safe.append(letter)
        at_start = letter in _OTHER_SEPARATORS or (at_start and (letter.isspace() or letter == '"'))
    return "".join(safe)


def write_csv(file: IO[bytes], header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """UTF-8 with a byte-order mark, without which Excel garbles names. `file` is left open."""
    text = io.TextIOWrapper(file, "utf-8-sig", errors="replace", newline="")
    try:
        writer = csv.writer(text)
        writer.writerow(map(cell, header))
        writer.writerows(map(cell, row) for row in rows)
    finally:
        text.detach()
