"""Runs a command, and writes down the time and peak memory of it and its children."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

# A contender that would take the machine down is stopped like one that takes too long.
MOST_KILOBYTES = 0.6 * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1024

file, limit, *command = sys.argv[1:]
started = time.monotonic()
child = subprocess.Popen(command, start_new_session=True)
has_ended = threading.Event()
is_stopped = threading.Event()


def watch():
    while not has_ended.wait(1):
        resident = subprocess.run(["ps", "-o", "rss=", "-p", str(child.pid)], capture_output=True, check=False).stdout
        if time.monotonic() - started > float(limit) or int(resident or 0) > MOST_KILOBYTES:
            is_stopped.set()
            os.killpg(child.pid, signal.SIGKILL)
            return


threading.Thread(target=watch, daemon=True).start()
_, status, usage = os.wait4(child.pid, 0)
has_ended.set()
seconds = {"wall": time.monotonic() - started, "cpu": usage.ru_utime + usage.ru_stime}
cut_off = is_stopped.is_set()
megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
with open(file, "w") as output:
    json.dump({**seconds, "megabytes": megabytes, "isCutOff": cut_off}, output)
sys.exit(int(status != 0 and not cut_off))
