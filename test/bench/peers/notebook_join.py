"""Times hindcast.join of the rows of a file, from the call to its return, and writes its result."""

import sys
import time

import hindcast
import pandas as pd

given, output = sys.argv[1:]
frame = pd.read_parquet(given)
started = time.monotonic()
joined = hindcast.join(frame, time="ts", groups=["g_v1"], progress=False)
print(time.monotonic() - started)
joined.rename(columns=lambda name: name.removeprefix("g_v1__")).to_parquet(output)
