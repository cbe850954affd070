"""Running the command as a whole process."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]


def run(*arguments):
    """Seconds, gigabytes and the JSON."""
    command = [sys.executable, "-m", "lifetree", *map(str, arguments), "--json"]
    started, environment = time.perf_counter(), {**os.environ, "PYTHONPATH": str(ROOT / "src")}
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment)
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return (
        time.perf_counter() - started,
        usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6),
        json.loads(output),
    )
