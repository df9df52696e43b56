"""redis-py's cluster client counts in several slots until its input ends."""

import logging
import select
import sys

from redis.cluster import RedisCluster

# It logs each redirection as an exception.
logging.disable()
client = RedisCluster(host="127.0.0.1", port=int(sys.argv[1]), decode_responses=True)
keys = [f"python:{number}" for number in range(8)]
count = 0
while not select.select([sys.stdin], [], [], 0.002)[0]:
    count += 1
    assert [client.incr(key) for key in keys] == [count] * len(keys)
    if count == 1:
        print("started", flush=True)
pipeline = client.pipeline()
for key in keys:
    pipeline.get(key)
assert pipeline.execute() == client.mget_nonatomic(keys) == [str(count)] * len(keys)
assert sorted(client.scan_iter("python:*")) == keys
print("done")
