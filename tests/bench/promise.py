"""Logs real jobs with GNU parallel, and compares what replay promises from each log with what
`evenkeel run` and `evenkeel queue` then save. Every time is read from a joblog."""
import argparse
import json
import pathlib
import re
import shutil
import statistics
import subprocess
import sys

from harness import evenkeel, progress, scratch
from workloads import CPUS

UNIT_SECONDS = 0.25
MOST_POINTS = 5
JOB = ["./burn", "{}", "job{#}"]

# name: (parallel's -j, the jobs' sizes in units, the commands to check)
LAUNCHES = {
    "promise-burst": (0, [1] * 6 * CPUS + [12], ["run", "queue"]),
    "promise-even-burst": (0, [2] * 3 * CPUS, ["run"]),
    "promise-queue": (CPUS, [1] * 6 * CPUS + [12], ["run", "queue"]),
    "promise-equal-queue": (CPUS, [4] * (CPUS * 3 // 2), ["queue"]),
}


def span(command, sizes):
    """Runs a launcher that writes `joblog`; returns the time from first start to last end."""
    pathlib.Path("joblog").unlink(missing_ok=True)
    items = "".join(f"{size * UNIT_SECONDS}\n" for size in sizes)
    done = subprocess.run(command, input=items, text=True, capture_output=True, check=False)
    if done.returncode != 0:
        sys.exit(f"a workload failed:\n{done.stderr}")
    rows = [line.split("\t") for line in pathlib.Path("joblog").read_text().splitlines()[1:]]
    return max(float(row[2]) + float(row[3]) for row in rows) - min(float(row[2]) for row in rows)


def promise():
    command = ["./evenkeel", "replay", "-m", str(CPUS), "--compare", "--json", "joblog"]
    return json.loads(subprocess.check_output(command))["comparison"]


def check(name, rounds):
    slots, sizes, modes = LAUNCHES[name]
    launcher = ["parallel", f"-j{slots}", "--joblog", "joblog", *JOB]
    commands = {"run": evenkeel("run", "--", *launcher),
                "queue": evenkeel("queue", "--joblog", "joblog", "--", *JOB)}
    promised, saved = {mode: [] for mode in modes}, {mode: [] for mode in modes}
    shutil.rmtree("state", ignore_errors=True)
    for mode in modes:  # the promise is for known sizes
        span(commands[mode], sizes)
    for turn in range(rounds):
        progress(f"{name}: round {turn + 1}")
        alone, verdict = span(launcher, sizes), promise()
        for mode in modes:
            promised[mode].append(100 * verdict[f"{mode}_gain"])
            saved[mode].append(100 * (1 - span(commands[mode], sizes) / alone))
    progress("")
    for mode in modes:
        said, got = statistics.median(promised[mode]), statistics.median(saved[mode])
        met = abs(said - got) <= MOST_POINTS
        print(f"{name:20} {verdict['launch']:8} {mode:7} {said:7.1f}% {got:6.1f}%  "
              f"within {MOST_POINTS} points: {'met' if met else 'MISSED'}", flush=True)
        yield met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", help="the build folder")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", default="", help="a regular expression for workload names")
    options, _ = parser.parse_known_args()
    with scratch(options.build, "burn"):
        print(f"replay's promise on {CPUS} CPUs; medians of {options.rounds} rounds")
        print(f"{'workload':20} {'read as':8} {'command':7} {'promised':>8} {'saved':>7}")
        met = [each for name in LAUNCHES if re.search(options.only, name)
               for each in check(name, options.rounds)]
    print(f"{sum(met)} of {len(met)} targets met")


if __name__ == "__main__":
    main()
