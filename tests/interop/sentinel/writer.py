"""Writes through Sentinel until its input ends, and prints each number that WAIT confirmed."""

import select
import sys
import time

import redis
from redis.sentinel import Sentinel

token, *ports = sys.argv[1:]
sentinels = Sentinel([("127.0.0.1", int(port)) for port in ports], socket_timeout=2)
primary = sentinels.master_for("minikv", password=token, socket_timeout=2)

number = 0
while not select.select([sys.stdin], [], [], 0.005)[0]:
    number += 1
    try:
        pipeline = primary.pipeline(transaction=False)
        _, replicas = pipeline.sadd("python", number).wait(1, 1000).execute()
    except redis.RedisError:
        time.sleep(0.05)
        continue
    if replicas >= 1:
        print(number, flush=True)
