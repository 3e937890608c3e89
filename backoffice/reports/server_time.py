"""Server time in SQL. ClickHouse knows IANA zones, and not the hours that may follow one's name."""

from datetime import tzinfo

from schemas.times import zone_parts


def zone_params(zone: tzinfo) -> dict[str, str | int]:
    """The parameters that `wall_seconds` reads."""
    name, hours = zone_parts(zone)
    return {"zone": name, "shift_s": hours * 3600}


def wall_seconds(time_us: str) -> str:
    """What the server's clock shows at a time, as seconds since it showed 1970."""
    seconds = f"intDiv({time_us}, 1000000)"
    return f"({seconds} + timeZoneOffset(toDateTime({seconds}, %(zone)s)) + %(shift_s)s)"


def server_day(time_us: str = "time_us") -> str:
    return f"toDate(toDateTime({wall_seconds(time_us)}, 'UTC'))"
