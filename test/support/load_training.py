"""Calls the loader once for each JSON object of arguments, and prints the rows or the error of each."""

import json
import os
import sys

from hindcast.training import LoadError, load
from iceberg import text


def rows_on_ray(data):
    os.environ.update(RAY_USAGE_STATS_ENABLED="0", RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0")
    import ray

    ray.init(
        address="local",
        num_cpus=2,
        num_gpus=0,
        include_dashboard=False,
        object_store_memory=100 << 20,
        log_to_driver=False,
        ignore_reinit_error=True,
        _node_ip_address="127.0.0.1",
    )
    batches = data.to_ray().iter_batches(batch_format="pyarrow", batch_size=None)
    return [row for batch in batches for row in batch.to_pylist()]


def outcome(on_ray=False, **arguments):
    try:
        data = load(**arguments)
        rows = rows_on_ray(data) if on_ray else [row for batch in data.batches(7) for row in batch.to_pylist()]
        return {"rows": rows, "commits": data.commits}
    except LoadError as error:
        return {"error": str(error)}


print("\n" + json.dumps([outcome(**json.loads(each)) for each in sys.argv[1:]], default=text))
