"""Times of day, as events and exports write them."""

import datetime


def utc_text(seconds: float) -> str:
    """ISO 8601, from the seconds since 1970."""
    when = datetime.datetime.fromtimestamp(seconds, datetime.UTC)
    return when.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def utc_seconds(text: str) -> float:
    """Raises ValueError."""
    return datetime.datetime.fromisoformat(text).timestamp()
