"""A claim against a running pipeline, and replay from the topics alone and from the store alone."""

import json
from concurrent.futures import ThreadPoolExecutor

from backoffice.disputes.booking import Booking
from dealstream.main import main
from infra.store.store import open_store
from streams.kafka.topics import TOPICS
from tests.support.disputes import BROKER, Broker, buy, funded, held, outcome, spike, ticket
from tests.support.kafka import eventually, flags
from tests.support.services import Process


def claim_numbers(url, count):
    with open_store(None, url) as store:
        return Booking(store).claim_numbers(count)


def test_a_remedy_goes_through_kafka_and_either_source_replays_it(cluster, clickhouse_url, tmp_path, capsys):
    broker, config = Broker((None, clickhouse_url), tmp_path), tmp_path / "broker.toml"
    config.write_text(BROKER.format(zone="UTC", rulebook="dealing-desk", group="", symbol=""))

    def send(lines, logged):
        untimed = ({name: value for name, value in line.items() if name != "time"} for line in lines)
        (tmp_path / "live.jsonl").write_text("".join(json.dumps(line) + "\n" for line in untimed))
        assert main(["send", str(tmp_path / "live.jsonl"), *flags(cluster)]) == 0
        return eventually(lambda: broker.rows("sql", f"SELECT time FROM log WHERE type = '{logged}'"))[0]["time"]

    words = ["up", "--config", config, *flags(cluster), "--clickhouse", clickhouse_url, "--shards", 2]
    pipeline = Process(words, tmp_path / "up.log")
    try:
        pipeline.await_text("Ready")
        first_quote, opening, deposit = funded("2000")
        send([first_quote, opening, deposit | {"id": "d"}], "balance")
        send([buy()], "deal")
        stopped_out = send(spike("1.0810"), "stop_out")
        eventually(lambda: len(broker.rows("sql", "SELECT bid FROM quotes")) == 5)
        claim = broker.claim(stopped_out)
        assert outcome(claim) == ("upheld", "CLAIM-REINSTATE", "1910.00")  # 1.1001 - 1.0810 on one lot
        assert broker.json("dispute", "apply", 1)["state"] == broker.json("dispute", "apply", 1)["state"] == "settled"

        # Three dealers who all see claim 1 as the last get different numbers.
        with ThreadPoolExecutor(3) as dealers:
            taken = dealers.map(lambda count: list(claim_numbers(clickhouse_url, count)), (1, 1, 2))
        numbers = [number for each in taken for number in each]
        assert (len(set(numbers)), min(numbers)) == (4, 2)
        capsys.readouterr()
        assert main(["replay", "--account", "1", "--json", *flags(cluster)]) == 0
        from_kafka = json.loads(capsys.readouterr().out)
        assert pipeline.stop() == 0
    finally:
        pipeline.kill()
    assert (from_kafka["balance"], held(from_kafka)) == ("2000.00", [(ticket(2), "1", "1.1001")])

    admin = cluster.admin()
    for deleted in admin.client.delete_topics([cluster.topic(name) for name in TOPICS]).values():
        deleted.result()
    from_store = broker.standing()
    assert [from_store[name] for name in ("timeline", "positions")] == [from_kafka["timeline"], from_kafka["positions"]]
    assert len(broker.rows("sql", "SELECT * FROM struck_quotes")) == 1
    broker.command("verify")
