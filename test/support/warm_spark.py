"""Runs plan after plan in one JVM: each line of input is a JSON list of a plan's location and its result's.

The argument says how many jobs lose their executors.
"""

import json
import os
import signal
import sys
import time
from functools import partial
from pathlib import Path

from hindcast.spark.native import worker
from hindcast.spark.native.driver import Workers
from hindcast.spark.runner import run, start
from hindcast.spark.tables import Table
from pyspark import TaskContext

spark = start()
losses_left = float(sys.argv[1])
has_lost = False
replace = Table.replace
run_workers = Workers.run
run_task = worker.run_task


def executors():
    ids = spark._jsc.sc().getExecutorIds()
    return {ids.apply(index) for index in range(ids.size())}


def lose_executors():
    """Takes them all, since any may hold the rows. New ones come in their place."""
    doomed = executors()
    for executor in doomed:
        spark._jsc.sc().killAndReplaceExecutor(executor)
    while doomed & executors():
        time.sleep(0.1)
    for executor in doomed:
        print("lost", executor, flush=True)


def is_time_to_lose():
    global has_lost, losses_left
    if losses_left <= 0 or has_lost:
        return False
    has_lost = True
    losses_left -= 1
    return True


def replace_after_loss(*args):
    """By a job's first write, it has read and kept all that it will."""
    if is_time_to_lose():
        lose_executors()
    return replace(*args)


def write_and_die(flag, *args):
    """On a worker: the first task that has put files among the table's kills its executor before it can say so."""
    from hindcast.spark.native.worker import run_task

    files = list(run_task(*args))
    if files and TaskContext.get().attemptNumber() == 0:
        try:
            Path(flag).touch(exist_ok=False)
        except FileExistsError:
            return iter(files)
        daemon = Path(f"/proc/{os.getppid()}/stat").read_text()
        os.kill(int(daemon.rpartition(")")[2].split()[1]), signal.SIGKILL)
        os._exit(1)
    return iter(files)


def run_with_loss(*args):
    if not is_time_to_lose():
        return run_workers(*args)
    before = executors()
    worker.run_task = partial(write_and_die, str(Path(f"died-{time.time_ns()}").absolute()))
    try:
        return run_workers(*args)
    finally:
        worker.run_task = run_task
        for executor in before - executors():
            print("lost", executor, flush=True)


Table.replace = replace_after_loss
Workers.run = run_with_loss
for line in sys.stdin:
    has_lost = False
    session = spark.newSession()
    spark._jvm.SparkSession.setActiveSession(session._jsparkSession)
    print("ended", run(session, *json.loads(line)), flush=True)
