"""The dealers' consumer groups. They read nothing: one lists who is alive, and one for each shard elects its owner.

A dealer joins a shard's election only once it has caught up, so whoever wins can deal at once.
"""

import os
import socket
import time
from typing import Any

from confluent_kafka import OFFSET_END, Consumer, ConsumerGroupState, KafkaError, TopicPartition

from streams.dealing.plan import Roll
from streams.kafka.admin import Admin
from streams.kafka.cluster import Cluster
from streams.kafka.errors import KafkaUnavailable
from streams.kafka.membership import note_error

ROSTER = "dealers"

_ELECTION_HEARTBEAT_SECONDS = 0.1  # a standby hears of a vacancy only in answer to one
_ROLL_SECONDS = 3


def new_name() -> str:
    """Names sort by age."""
    return f"{time.time_ns() // 1_000_000:011x}-{socket.gethostname()}-{os.getpid()}"


def election(shard: int) -> str:
    return f"dealer-{shard}"


class Membership:
    """Of a group whose prize is partition 0 of operations. Its holder keeps it, whoever comes or goes."""

    def __init__(self, cluster: Cluster, group: str, name: str, workers: int) -> None:
        heartbeat_seconds = cluster.heartbeat_seconds if group == ROSTER else _ELECTION_HEARTBEAT_SECONDS
        settings = {
            "client.id": f"{cluster.prefix}/{workers}/{name}",
            "group.protocol": "classic",
            "partition.assignment.strategy": "cooperative-sticky",
            "session.timeout.ms": round(cluster.session_seconds * 1000),
            "heartbeat.interval.ms": round(heartbeat_seconds * 1000),
        }
        self._elected = False
        self._consumer = cluster.consumer(group, **settings)
        self._consumer.subscribe([cluster.topic("operations")], on_assign=self._assigned, on_revoke=self._revoked)

    def elected(self) -> bool:
        """Call it often: the group's changes wait for it."""
        while (message := self._consumer.poll(0)) is not None:
            note_error(message)
        return self._elected

    def close(self) -> None:
        self._consumer.close()

    def _assigned(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        consumer.incremental_assign([TopicPartition(each.topic, each.partition, OFFSET_END) for each in partitions])
        consumer.pause(partitions)
        self._elected |= _has_prize(partitions)

    def _revoked(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._elected &= not _has_prize(partitions)


def read_roll(cluster: Cluster, admin: Admin, shards: int, before: Roll | None = None) -> Roll:
    """A group names no holder while it rebalances, so the owner in `before` is then taken to have stayed."""
    groups = [cluster.topic(each) for each in (ROSTER, *map(election, range(shards)))]
    answers = admin.describe_groups(groups, _ROLL_SECONDS)
    (alive, _), *elections = (_members(group, answers[group]) for group in groups)
    owners, standbys = {}, {}
    for shard, (members, settled) in enumerate(elections):
        for name, member in members.items():
            stayed = before is not None and before.owners.get(shard) == name
            if _has_prize(member.assignment.topic_partitions) if settled else stayed:
                owners[shard] = name
        standbys[shard] = (members.keys() & alive.keys()) - {owners.get(shard)}
    workers = min((int(member.client_id.split("/")[1]) for member in alive.values()), default=shards)
    return Roll(sorted(alive), workers, owners, standbys)


def _has_prize(partitions: list[TopicPartition]) -> bool:
    return any(each.partition == 0 for each in partitions)


def _members(group: str, answer: Any) -> tuple[dict[str, Any], bool]:
    """By name; and whether the group is settled."""
    if (failure := answer.exception()) is not None:
        if failure.args[0].code() == KafkaError.GROUP_ID_NOT_FOUND:
            return {}, True
        raise KafkaUnavailable(f"cannot describe the group {group}: {failure.args[0].str()}")
    found = answer.result()
    named = {member.client_id.split("/")[-1]: member for member in found.members if member.client_id.count("/") == 2}
    return named, found.state == ConsumerGroupState.STABLE
