"""redis-py's pub/sub, and its pipelines that write everything before they read."""

import sys

import redis

client = redis.Redis(port=int(sys.argv[1]))

listener = client.pubsub()
listener.subscribe("news")
listener.psubscribe("n*")
messages = listener.listen()
assert [next(messages)["type"] for _ in range(2)] == ["subscribe", "psubscribe"]
assert client.publish("news", b"\xff\r\n") == 2
received = [next(messages) for _ in range(2)]
assert [(one["pattern"], one["data"]) for one in received] == [(None, b"\xff\r\n"), (b"n*", b"\xff\r\n")]

for pairs, size in [(20_000, 1_000), (20, 500_000)]:
    pipeline = client.pipeline(transaction=False)
    for _ in range(pairs):
        pipeline.set("k", b"x" * size).get("k")
    assert pipeline.execute() == [True, b"x" * size] * pairs

print("done")
