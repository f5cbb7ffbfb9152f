"""Runs a command, and writes down the time and peak memory of it and its children."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

file, limit, *command = sys.argv[1:]
started = time.monotonic()
child = subprocess.Popen(command, start_new_session=True)
timer = threading.Timer(float(limit), os.killpg, [child.pid, signal.SIGKILL])
timer.start()
_, status, usage = os.wait4(child.pid, 0)
seconds = {"wall": time.monotonic() - started, "cpu": usage.ru_utime + usage.ru_stime}
cut_off = timer.finished.is_set()
timer.cancel()
megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
with open(file, "w") as output:
    json.dump({**seconds, "megabytes": megabytes, "isCutOff": cut_off}, output)
sys.exit(int(status != 0 and not cut_off))
