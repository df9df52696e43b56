"""Ordinary work with pylibmc, in the binary protocol. Usage: work_pylibmc.py PORT TOKEN"""

import os
import sys

import pylibmc


def connect(password):
    login = {"username": "app", "password": password} if password else {}
    return pylibmc.Client([f"127.0.0.1:{port}"], binary=True, behaviors={"cas": True}, **login)


def failure_of(action):
    try:
        action()
    except pylibmc.Error as error:
        return error


port, token = sys.argv[1:]
client = connect(token)
values = {"user": {"name": "Zoë"}, "count": 41, "with space": bytes(range(256))}
assert client.set_multi(values, time=60) == []
assert client.get_multi([*values, "missing"]) == values
assert client.incr("count") == 42
assert client.decr("count", 50) == 0
assert isinstance(failure_of(lambda: client.incr("missing")), pylibmc.NotFound)

_, version = client.gets("user")
assert client.cas("user", "first", version)
assert not client.cas("user", "second", version)
assert not client.add("user", "x")
assert client.append("user", "!") and client.prepend("user", "the ")
assert client.get("user") == "the first!"
assert client.touch("user", 60) and not client.touch("missing", 60)

assert isinstance(failure_of(lambda: client.set("user", os.urandom(2**21))), pylibmc.TooBig)
assert client.get("user") is None

many = {f"key{index}": index for index in range(3000)}
assert client.set_multi(many) == []
assert client.get_multi(list(many)) == many
assert client.delete_multi(list(many))
assert client.get_stats()[0][1]["curr_items"] == b"2"
assert client.flush_all()
assert client.get("count") is None

if token:
    assert failure_of(lambda: connect("wrong").set("key", 1)) is not None
    assert client.get("key") is None
print("done")
