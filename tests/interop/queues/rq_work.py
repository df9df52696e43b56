"""Jobs for RQ, and a run of them through a worker in a process of its own."""

import subprocess
import sys
import time
from datetime import timedelta

from redis import Redis
from rq import Queue, Retry, Worker, get_current_job
from rq.command import send_shutdown_command, send_stop_job_command
from rq.results import Result


def add(left, right):
    return left + right


def fail(times):
    job = get_current_job()
    job.meta["attempts"] = job.meta.get("attempts", 0) + 1
    job.save_meta()
    if job.meta["attempts"] <= times:
        raise ValueError("not yet")
    return job.meta["attempts"]


def add_to_dependency(number):
    return get_current_job().dependency.return_value() + number


def hang():
    job = get_current_job()
    job.connection.set("hanging", job.id)
    time.sleep(600)


def until(check):
    give_up_at = time.monotonic() + 60
    while not check():
        assert time.monotonic() < give_up_at, "timed out"
        time.sleep(0.01)


def result_of(job):
    until(lambda: job.get_status() == "finished")
    return job.return_value()


def work(redis, queue, worker):
    # The worker is waiting by now, so this wakes it.
    assert result_of(queue.enqueue(add, 2, 3)) == 5

    first = queue.enqueue(add, 10, 20)
    assert result_of(queue.enqueue(add_to_dependency, 1, depends_on=first)) == 31
    assert result_of(queue.enqueue(fail, 2, retry=Retry(max=2))) == 3

    failed = queue.enqueue(fail, 1)
    until(lambda: failed in queue.failed_job_registry)
    assert "ValueError: not yet" in failed.latest_result().exc_string
    failed.requeue()
    assert result_of(failed) == 2
    # RQ keeps a job's results in a stream.
    assert redis.type(Result.get_key(failed.id)) == b"stream"
    assert [each.type for each in failed.results()] == [Result.Type.SUCCESSFUL, Result.Type.FAILED]

    # Commands reach a worker by pub/sub.
    hanging = queue.enqueue(hang)
    until(lambda: redis.exists("hanging") and redis.pubsub_numsub("rq:pubsub:one")[0][1] == 1)
    send_stop_job_command(redis, hanging.id)
    until(lambda: hanging.get_status() == "stopped")
    assert [each.name for each in Worker.all(redis)] == ["one"]
    send_shutdown_command(redis, "one")
    assert worker.wait(60) == 0


def main():
    url = f"redis://127.0.0.1:{sys.argv[1]}"
    redis = Redis.from_url(url)
    queue = Queue(connection=redis)
    due = queue.enqueue_in(timedelta(seconds=0), add, 4, 4)
    later = queue.enqueue_in(timedelta(days=1), add, 5, 5)
    command = ["-B", "-m", "rq.cli", "worker", "--url", url, "--name", "one", "--with-scheduler"]
    worker = subprocess.Popen([sys.executable, *command])
    try:
        assert result_of(due) == 8
        work(redis, queue, worker)
    finally:
        worker.terminate()
    assert queue.scheduled_job_registry.get_job_ids() == [later.id]
    assert Worker.count(redis) == 0
    print("done")
