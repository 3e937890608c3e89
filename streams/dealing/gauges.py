"""The metrics that only a dealer has."""

from prometheus_client import Counter, Gauge

ROLE = Gauge("dealstream_shard_role", "1 for what this dealer is to a shard that it holds", ["shard", "role"])
MISMATCHES = Counter(
    "dealstream_standby_mismatches", "Times that this dealer could not reproduce what an owner published", ["shard"]
)
