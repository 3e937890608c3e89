import json

from dealstream.main import main
from schemas import codec
from schemas.dead_letters import DeadLetter
from tests.support.kafka import flags

LETTERS = [
    DeadLetter("p.quotes", 0, 5, 1_704_794_400_000_000, "not Avro", b"EURUSD", b"\x1b[2J" + b"x" * 99),
    DeadLetter("p.instructions", 2, 5, 1_704_794_401_000_000, "a tombstone", None, None),
    DeadLetter("p.quotes", 0, 6, 1_704_794_402_000_000, "unknown key \x1b[2J", None, b"\xff"),
]


def test_shows_each_dead_letter_once_with_its_cause_and_place(cluster, capsys):
    def shown(*more):
        assert main(["dead-letters", *flags(cluster), *more]) == 0
        return capsys.readouterr().out.splitlines()

    cluster.create_topics(1)
    assert shown("--format", "json") == []
    producer = cluster.producer()
    for letter in LETTERS + LETTERS[1:]:
        producer.produce(cluster.topic("dead-letters"), codec.encode(letter))
    assert producer.flush(60) == 0

    rows = list(map(json.loads, shown("--format", "json")))
    assert [row["cause"] for row in rows] == [letter.cause for letter in LETTERS]
    assert rows[0] == {
        "time": "2024-01-09T10:00:00.000000Z",
        "topic": "p.quotes",
        "partition": 0,
        "offset": 5,
        "cause": "not Avro",
        "size": 103,
        "key": b"EURUSD".hex(),
        "value": LETTERS[0].value.hex(),
    }
    assert rows[1]["value"] is None
    assert list(map(json.loads, shown("--format", "json", "--last", "2"))) == rows[1:]
    table = shown()
    assert table[2].endswith("EURUSD  \\x1b[2J" + "x" * 20 + "...")
    assert "\x1b" not in "".join(table)


def test_a_wrong_prefix_is_not_taken_for_no_dead_letters(cluster, capsys):
    assert main(["dead-letters", *flags(cluster)]) == 2
    assert f"has no topic {cluster.prefix}.dead-letters" in capsys.readouterr().err
