"""Server time in SQL. ClickHouse knows IANA zones, and not the hours that may follow one's name."""

import re
from datetime import tzinfo
from zoneinfo import ZoneInfo


def zone_params(zone: tzinfo) -> dict[str, str | int]:
    """The parameters that `wall_seconds` reads."""
    shifted = None if isinstance(zone, ZoneInfo) else re.fullmatch(r"(.+?)\s*([+-]\d+)", str(zone))
    return {"zone": shifted[1] if shifted else str(zone), "shift_s": int(shifted[2]) * 3600 if shifted else 0}


def wall_seconds(time_us: str) -> str:
    """What the server's clock shows at a time, as seconds since it showed 1970."""
    seconds = f"intDiv({time_us}, 1000000)"
    return f"({seconds} + timeZoneOffset(toDateTime({seconds}, %(zone)s)) + %(shift_s)s)"


def server_day(time_us: str = "time_us") -> str:
    return f"toDate(toDateTime({wall_seconds(time_us)}, 'UTC'))"
