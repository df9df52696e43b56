"""A Celery worker with four threads, with the server as its broker and its store of results."""

import os

import redis
from celery import Celery, chord
from celery.contrib.testing.worker import start_worker

URL = f"redis://127.0.0.1:{os.environ['PORT']}"
app = Celery("jobs", broker=URL, backend=URL)
app.conf.worker_redirect_stdouts = False
# It fetches all the jobs at once, so that none waits for its next poll.
app.conf.worker_prefetch_multiplier = 100
client = redis.Redis.from_url(URL)


@app.task
def square(number):
    client.incr("runs")
    return number * number


@app.task
def total(numbers):
    return sum(numbers)


with start_worker(app, pool="threads", concurrency=4, perform_ping_check=False, shutdown_timeout=60):
    result = chord(square.s(number) for number in range(40))(total.s())
    assert result.get(timeout=60) == sum(number * number for number in range(40))

assert client.get("runs") == b"40"
print("done")
