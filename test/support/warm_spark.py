"""Runs plan after plan in one JVM: each line of input is a JSON list of a plan's location and its result's.

The argument says how many jobs lose their executors.
"""

import json
import sys
import time

from hindcast.spark.runner import run, start
from hindcast.spark.tables import Table

spark = start()
losses_left = float(sys.argv[1])
has_lost = False
replace = Table.replace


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


def replace_after_loss(*args):
    """By a job's first write, it has read and kept all that it will."""
    global has_lost, losses_left
    if losses_left > 0 and not has_lost:
        has_lost = True
        losses_left -= 1
        lose_executors()
    return replace(*args)


Table.replace = replace_after_loss
for line in sys.stdin:
    has_lost = False
    session = spark.newSession()
    spark._jvm.SparkSession.setActiveSession(session._jsparkSession)
    print("ended", run(session, *json.loads(line)), flush=True)
