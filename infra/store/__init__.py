"""The store in ClickHouse, and its migrations."""

import os

# Or importing clickhouse-driver builds a table of every date in four centuries, which adds 0.3 s to each command.
os.environ.setdefault("CLICKHOUSE_DRIVER_LASY_DATE_LUT", "1")
