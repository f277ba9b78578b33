"""Numbers and times, as they stand in the cells of a table."""

import math
import re
from datetime import datetime, timedelta, timezone
from decimal import Decimal

from rdkf_ros.config.text import quote
from rdkf_ros.filtering.model import LARGEST_SECONDS, NANOSECONDS

SMALL_UNITS = ("mm", "cm", "ms", "us", "ns")

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)
MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_ISO = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)[T ](\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?"
    r" ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_ONLY_NANOSECONDS = 10**17  # In microseconds, this Unix time would be past the year 5000.
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


class CellParser:
    """Reads the cells of one file, and holds it to one decimal mark and one kind of time.

    Its methods raise ValueError with the cause.
    """

    def __init__(self) -> None:
        self._mark: str | None = None
        self._has_dates: bool | None = None

    def number(self, cell: str) -> float:
        """NaN where the cell is empty."""
        if cell.lower() in MISSING:
            return math.nan
        return float(cell if _NOT_FINITE.fullmatch(cell) else self._plain(cell, "a number"))

    def time_ns(self, cell: str, unit: Decimal | None = None) -> int:
        """Seconds, or an ISO date and time. It is exact, which a float of Unix time is not."""
        date = _ISO.fullmatch(cell)
        if date:
            time = _date_ns(date)
        else:
            kind = "a time; write seconds, or ISO 8601 such as 2024-05-17T09:30:00.25Z"
            value = Decimal(self._plain(cell, kind))
            is_nanoseconds = unit is None and value >= _ONLY_NANOSECONDS
            time = round(value if is_nanoseconds else value * (unit or 1) * NANOSECONDS)
        if self._has_dates not in (None, bool(date)):
            raise ValueError(f"{quote(cell)} mixes dates with plain seconds; use one of them")
        self._has_dates = bool(date)
        if abs(time) >= LARGEST_SECONDS * NANOSECONDS:
            raise ValueError(
                f"{quote(cell)} is too large for seconds. If it is in nanoseconds, microseconds or "
                "milliseconds, convert it, or give the unit in a CSV header: `time (ns)`"
            )
        return time

    def _plain(self, cell: str, kind: str) -> str:
        plain = cell.replace(",", ".").replace("\u2212", "-")
        if not _NUMBER.fullmatch(plain):
            raise ValueError(f"{quote(cell)} is not {kind}")
        mark = "," if "," in cell else "." if "." in cell else None
        if mark and self._mark not in (None, mark):
            raise ValueError(
                f"{quote(cell)} has {mark!r} where earlier numbers have the decimal mark "
                f"{self._mark!r}; use one mark, and no thousands separators"
            )
        self._mark = mark or self._mark
        return plain


def _date_ns(match: re.Match[str]) -> int:
    """A time with no zone is taken as UTC."""
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
    fraction, sign, hours, minutes = match.groups()[6:]
    try:
        moment = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc)
    except ValueError as error:
        raise ValueError(f"{quote(match[0])} is not a date: {error}") from None
    ahead = (int(hours or 0) * 3600 + int(minutes or 0) * 60) * (-1 if sign == "-" else 1)
    seconds = (moment - _EPOCH) // timedelta(seconds=1) - ahead
    return seconds * NANOSECONDS + int((fraction or "").ljust(9, "0")[:9])


def format_time(time_ns: int) -> str:
    """Seconds, exactly, with no more decimals than it takes."""
    seconds, fraction = divmod(abs(time_ns), NANOSECONDS)
    return f"{'-' if time_ns < 0 else ''}{seconds}.{f'{fraction:09d}'.rstrip('0') or '0'}"
