"""Four threads count to 400 in ways that are right only if scripts are atomic."""

import os
from concurrent.futures import ThreadPoolExecutor

import redis
from django.conf import settings
from django.core.cache import cache

URL = f"redis://127.0.0.1:{os.environ['PORT']}"
settings.configure(CACHES={"default": {"BACKEND": "django_redis.cache.RedisCache", "LOCATION": URL}})
client = redis.Redis.from_url(URL)


def contend(work):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: work(), range(400)))


def add_under_redis_lock():
    with client.lock("lock", timeout=600, sleep=0.001) as lock:
        client.set("count", int(client.get("count") or 0) + 1)
        assert lock.extend(10) and lock.reacquire()


def add_under_django_lock():
    with cache.lock("lock", timeout=600, sleep=0.001):
        cache.set("locked", cache.get("locked", 0) + 1)


contend(add_under_redis_lock)
assert client.get("count") == b"400"

cache.set("visits", 0)
contend(lambda: cache.incr("visits"))
assert cache.get("visits") == 400

contend(add_under_django_lock)
assert cache.get("locked") == 400

print("done")
