"""redis-py's cluster client counts in several slots until its input ends, as `countDuring` does."""

import logging
import select
import sys
import time

from redis.cluster import RedisCluster
from redis.exceptions import RedisClusterException, RedisError

# It logs each redirection as an exception.
logging.disable()
client = RedisCluster(host="127.0.0.1", port=int(sys.argv[1]), decode_responses=True)
keys = [f"python:{number}" for number in range(8)]


def count():
    return [client.incr(key) for key in keys]


def is_over():
    return bool(select.select([sys.stdin], [], [], 0.02)[0])


def count_through_crash():
    while True:
        is_last = is_over()
        try:
            count()
            if is_last:
                return
        except (RedisError, RedisClusterException):
            time.sleep(0.1)


def count_exactly(sums):
    is_last = False
    while not is_last:
        is_last = is_over()
        sums = [total + 1 for total in sums]
        assert count() == sums
    pipeline = client.pipeline()
    for key in keys:
        pipeline.get(key)
    assert pipeline.execute() == client.mget_nonatomic(keys) == [str(total) for total in sums]
    assert sorted(client.scan_iter("python:*")) == keys


first = count()
print("started", flush=True)
if "crashes" in sys.argv:
    count_through_crash()
else:
    count_exactly(first)
print("done")
