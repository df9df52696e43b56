"""Uses redis-py as an application would. Arguments: a loopback port and its password."""

import sys

import redis

client = redis.Redis("127.0.0.1", int(sys.argv[1]), db=1, password=sys.argv[2], client_name="app")

assert client.set("bytes", b"\x00\xff\r\n", ex=1000, nx=True)
assert client.mget("bytes", "missing") == [b"\x00\xff\r\n", None]
assert 900 < client.ttl("bytes") <= 1000
assert client.incrbyfloat("price", 1.25) == 1.25
assert client.hset("user", mapping={"name": "Ada", "born": 1815}) == 2
assert dict(client.hscan_iter("user")) == {b"name": b"Ada", b"born": b"1815"}
assert client.zadd("scores", {"a": 1.5, "b": 0.1}) == 2
assert client.zrange("scores", 0, -1, withscores=True) == [(b"b", 0.1), (b"a", 1.5)]
assert client.pipeline().rpush("queue", 1, 2).lpop("queue").execute() == [2, b"1"]
assert sorted(client.scan_iter(count=2)) == [b"bytes", b"price", b"queue", b"scores", b"user"]

attempts = []


def double_price(pipeline):
    price = float(pipeline.get("price"))
    if not attempts:
        client.set("price", 10)
    attempts.append(price)
    pipeline.multi()
    pipeline.set("price", price * 2)


client.transaction(double_price, "price")
assert attempts == [1.25, 10] and client.get("price") == b"20.0"

assert client.info()["db1"] == {"keys": 5, "expires": 1, "avg_ttl": 0, "subexpiry": 0}
assert client.config_get("databases") == {"databases": "16"}
assert client.client_info()["name"] == "app"
assert [entry["db"] for entry in client.client_list()] == ["1", "1"]
assert client.command()["mset"]["step_count"] == 2
print("done")
