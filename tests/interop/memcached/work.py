"""Ordinary work with pymemcache. Usage: work.py PORT TOKEN"""

import sys

from pymemcache import serde
from pymemcache.client.base import Client
from pymemcache.exceptions import MemcacheServerError


def check(actual, expected):
    if actual != expected:
        raise AssertionError(f"expected {expected!r}, got {actual!r}")


port, token = int(sys.argv[1]), sys.argv[2]
client = Client(("127.0.0.1", port), serde=serde.pickle_serde, timeout=60, allow_unicode_keys=True)
if token:
    check(client.set("auth", f"user {token}".encode(), noreply=False), True)

values = {"user": {"name": "Zoë", "roles": [1, 2]}, "count": 41, "clé": "é", "raw": bytes(range(256))}
client.set_many(values, expire=60)
check(client.get_many([*values, "missing"]), values)
check(client.incr("count", 1), 42)
check(client.decr("count", 40), 2)
check(client.get("count"), 2)

_, version = client.gets("user")
check(client.cas("user", "first", version), True)
check(client.cas("user", "second", version), False)
check(client.cas("missing", "third", version), None)
check(client.add("user", "x", noreply=False), False)
client.append("user", "!")
client.prepend("user", "the ")
check(client.get("user"), "the first!")
check(client.touch("user", -1, noreply=False), True)
check(client.get("user"), None)

many = {f"key{index}": index for index in range(10_000)}
for start in range(0, len(many), 1000):
    check(client.set_many(dict(list(many.items())[start : start + 1000]), noreply=False), [])
check(client.get_many(many), many)
client.delete_many(many)
check(client.stats()[b"curr_items"], 3)
check(client.stats("settings")[b"item_size_max"], 2**20)
check(client.version(), b"1.6.18")
check(client.flush_all(noreply=False), True)
check(client.get("raw"), None)

try:
    check(client.set("huge", bytes(2**21), noreply=False), "an error")
except MemcacheServerError as error:
    check(error.args, (b"object too large for cache",))
print("done")
