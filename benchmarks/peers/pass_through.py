"""Decodes, encodes and sends on COUNT quotes: pass_through.py faust|quix BOOTSTRAP SOURCE TARGET COUNT QUOTE.avsc

Prints the seconds from the first quote in to the last one acknowledged.
"""

import asyncio
import io
import os
import sys
import time

import fastavro

ENGINE, BOOTSTRAP, SOURCE, TARGET = sys.argv[1:5]
COUNT = int(sys.argv[5])
SCHEMA = fastavro.schema.load_schema(sys.argv[6])
SCHEMA["fields"][0]["type"] = ["null", "long"]  # a time as a plain long: building a datetime would slow the peers

started = []


def recoded(message):
    if not started:
        started.append(time.perf_counter())
    buffer = io.BytesIO()
    fastavro.schemaless_writer(buffer, SCHEMA, fastavro.schemaless_reader(io.BytesIO(message[10:]), SCHEMA))
    return message[:10] + buffer.getvalue()


def finish():
    print(time.perf_counter() - started[0], flush=True)
    os._exit(0)


async def with_faust(folder):
    import faust

    app = faust.App(TARGET, broker=f"kafka://{BOOTSTRAP}", web_enabled=False, datadir=folder, topic_disable_leader=True)
    target = app.topic(TARGET, value_serializer="raw")

    @app.agent(app.topic(SOURCE, value_type=bytes, value_serializer="raw"))
    async def forward(quotes):
        async for number, quote in quotes.enumerate(1):
            sent = await target.send(value=recoded(quote))
            if number == COUNT:
                await sent
                finish()

    await app.start()
    await asyncio.sleep(300)


def with_quix(folder):
    from quixstreams import Application

    app = Application(BOOTSTRAP, consumer_group=TARGET, auto_offset_reset="earliest", state_dir=folder, loglevel=None)
    source, target = app.topic(SOURCE, value_deserializer="bytes"), app.topic(TARGET, value_serializer="bytes")
    sent = [0]

    def count(_):
        sent[0] += 1
        if sent[0] == COUNT:
            app._producer.flush()
            finish()

    app.dataframe(source).apply(recoded).to_topic(target).update(count)
    app.run(timeout=60)


if ENGINE == "faust":
    asyncio.run(with_faust(os.getcwd()))
else:
    with_quix(os.getcwd())
