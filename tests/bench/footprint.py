"""Measures the agent itself: its wake-ups while idle, and its memory as processes go by."""
import argparse
import json
import os
import pathlib
import re
import signal
import subprocess
import time

from harness import evenkeel, idle_agent, progress, scratch

IDLE_SECONDS = 10


def status_field(path, name):
    return int(re.search(rf"^{name}:\s+(\d+)", pathlib.Path(path).read_text(), re.M)[1])


def wakeups(pid):
    return sum(status_field(thread / "status", "voluntary_ctxt_switches")
               for thread in pathlib.Path(f"/proc/{pid}/task").iterdir())


def resident(pid):
    return f"{status_field(f'/proc/{pid}/status', 'VmRSS') / 1024:.1f} MB"


def measure_idle():
    with idle_agent() as agent:
        time.sleep(2)
        before = wakeups(agent.pid)
        time.sleep(IDLE_SECONDS)
        print(f"idle: {wakeups(agent.pid) - before} wake-ups in {IDLE_SECONDS} s, "
              f"{resident(agent.pid)} resident", flush=True)


def measure_growth(count):
    """A size rule has each process placed at exec, where it waits a moment to be seen."""
    pathlib.Path("sizes.conf").write_text("[sizes]\n*churn child* = 1s\n")
    command = evenkeel("run", "--config", "sizes.conf", "--log-level", "error", "--", "./churn")
    with subprocess.Popen(command, start_new_session=True) as agent:
        try:
            for mark in (count // 10, count):
                tasks = 0
                while tasks < mark and agent.poll() is None:
                    time.sleep(2)
                    answer = subprocess.run(["./evenkeel", "status", "--json", "--runtime-dir",
                                             "sockets"], stdout=subprocess.PIPE, check=True)
                    tasks = json.loads(answer.stdout)["tasks"]
                    progress(f"{tasks} of {count} tasks")
                progress("")
                print(f"after {tasks} tasks: {resident(agent.pid)} resident", flush=True)
        finally:
            os.killpg(agent.pid, signal.SIGTERM)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", help="the build folder")
    parser.add_argument("--tasks", type=int, default=1_000_000)
    options = parser.parse_args()
    with scratch(options.build, "churn"):
        measure_idle()
        measure_growth(options.tasks)


if __name__ == "__main__":
    main()
