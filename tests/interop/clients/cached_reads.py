"""redis-py's client-side cache serves reads itself until another client changes the key."""

import os
import time

import redis
from redis.cache import CacheConfig

port = int(os.environ["PORT"])
writer = redis.Redis("127.0.0.1", port)
cached = redis.Redis("127.0.0.1", port, protocol=3, cache_config=CacheConfig())


def await_value(expected):
    deadline = time.monotonic() + 60
    while cached.get("page") != expected:
        assert time.monotonic() < deadline, f"the cache never gave {expected}"
        time.sleep(0.005)


writer.set("page", "old")
assert [cached.get("page") for _ in range(10)] == [b"old"] * 10
assert writer.info("commandstats")["cmdstat_get"]["calls"] == 1
writer.set("page", "new")
await_value(b"new")
writer.flushall()
await_value(None)
print("done")
