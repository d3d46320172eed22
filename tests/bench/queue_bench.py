"""Races `evenkeel queue` against xargs, taking turns, and checks its memory at a million items."""
import argparse
import dataclasses
import os
import pathlib
import re
import shutil
import statistics
import subprocess
import sys
import time

from harness import progress, scratch
from workload import CPUS, SHORT_SECONDS, bytes_for_short_job, write_text

QUEUE = ["./evenkeel", "queue", "--state-dir", "state", "--runtime-dir", "sockets"]
XARGS = ["xargs", f"-P{CPUS}", "-n1"]
MEMORY_MOST = 200e6


@dataclasses.dataclass
class Race:
    name: str
    command: list
    items: list
    most: float  # of the time of xargs
    most_sorted: float = None  # of its time when the items are listed in reverse
    trained: bool = True


def execute(command, items):
    """Returns the wall time, and the largest resident size of any of its processes."""
    pathlib.Path("items").write_text("".join(f"{item}\n" for item in items))
    with open("items") as source, open("errors", "w") as errors:
        start = time.perf_counter()
        done = subprocess.run(["/usr/bin/time", "-f%M", "-opeak", *command], stdin=source,
                              stdout=subprocess.DEVNULL, stderr=errors, check=False)
        wall = time.perf_counter() - start
    if done.returncode != 0:
        sys.exit(f"a workload failed:\n{pathlib.Path('errors').read_text()}")
    return wall, 1024 * int(pathlib.Path("peak").read_text())


def races(folder):
    shorts = 6 * CPUS
    names = [f"job{i}" for i in range(shorts)] + ["last"]
    for name, units in zip(names, [1] * shorts + [12]):
        (folder / f"{name}.seconds").write_text(f"{units * SHORT_SECONDS}\n")
    by_name = ["sh", "-c", 'read s <"$1.seconds"; exec ./burn $s', "_"]
    yield Race("long-last", by_name, names, 0.70, 1.02)

    # The burner takes a second for each megabyte, at a pace that does not drift as gzip's does.
    for name, units in zip(names, [1] * shorts + [12]):
        (folder / f"{name}.dat").write_bytes(bytes(int(units * SHORT_SECONDS * 1e6)))
    by_size = ["sh", "-c", 'exec ./burn $(wc -c <"$1")e-6', "_"]
    yield Race("long-last-first-run", by_size, [f"{name}.dat" for name in names], 0.70, 1.02, False)

    size = bytes_for_short_job("gzip -c {} >/dev/null")
    for name, units in zip(names, [1] * shorts + [12]):
        write_text(f"{name}.txt", units * size)
    gzip = ["sh", "-c", 'exec gzip -c "$1" >/dev/null', "_"]
    yield Race("gzip-first-run", gzip, [f"{name}.txt" for name in names], 0.70, 1.02, False)

    equal = [f"job{i}" for i in range(CPUS * 3 // 2)]
    yield Race("equal", ["./burn", "1.5"], equal, 0.80)
    yield Race("equal-first-run", ["./burn", "1.5"], equal, 0.80, trained=False)
    yield Race("true", ["true"], range(10000), 1.15)


def compare(name, against, ours, theirs, most):
    ratios = [a / b for a, b in zip(ours, theirs)]
    met = statistics.median(ratios) <= most
    print(f"{name:20} {against:13} {statistics.median(ours):5.2f} s  "
          f"{statistics.median(theirs):5.2f} s  {statistics.median(ratios):.3f} "
          f"({min(ratios):.2f}-{max(ratios):.2f})  target {most:.2f}: "
          f"{'met' if met else 'MISSED'}", flush=True)
    return met


def run_race(race, rounds):
    sides = {"queue": ([*QUEUE, "--", *race.command], race.items),
             "xargs": ([*XARGS, *race.command], race.items)}
    if race.most_sorted:
        sides["xargs, sorted"] = ([*XARGS, *race.command], race.items[::-1])
    walls = {side: [] for side in sides}
    shutil.rmtree("state", ignore_errors=True)
    if race.trained:
        execute(*sides["queue"])
    for turn in range(rounds):
        if not race.trained:
            shutil.rmtree("state", ignore_errors=True)
        for side in list(sides)[::-1 if turn % 2 else 1]:
            progress(f"{race.name}: {side}, round {turn + 1}")
            walls[side].append(execute(*sides[side])[0])
    progress("")
    return [compare(race.name, side, walls["queue"], walls[side], most)
            for side, most in (("xargs", race.most), ("xargs, sorted", race.most_sorted)) if most]


def scale(name, words, count):
    """Memory at `count` items, and the time of each against that at a tenth as many."""
    figures = []
    for size in (count // 10, count):
        progress(f"{name}: {size} items")
        shutil.rmtree("state", ignore_errors=True)
        wall, peak = execute([*QUEUE, *words], (f"data/sample-{i:07}.txt" for i in range(size)))
        figures.append(wall / size)
    met = peak < MEMORY_MOST and figures[1] < 1.5 * figures[0]
    progress("")
    print(f"{name:20} {count} items: {peak / 1e6:.0f} MB, {1e6 * figures[1]:.1f} us each, and "
          f"{1e6 * figures[0]:.1f} us at a tenth: {'met' if met else 'MISSED'}", flush=True)
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", help="the build folder")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", default="", help="a regular expression for workload names")
    parser.add_argument("--quick", action="store_true", help="leave out the run of many jobs")
    parser.add_argument("--jobs", type=int, default=200000,
                        help="how many that run starts; the default fills the look-ahead")
    options, _ = parser.parse_known_args()
    scales = {"million-ordered": (["--print-order", "true"], 1000000)}
    if not options.quick:
        scales["many-jobs"] = (["-k", "--joblog", os.devnull, "echo"], options.jobs)
    met = []
    with scratch(options.build, "burn") as folder:
        print(f"evenkeel queue on {CPUS} CPUs; median (least-most) of {options.rounds} rounds")
        print(f"{'workload':20} {'against':13} {'queue':>7}  {'other':>7}  ratio")
        for race in races(folder):
            if re.search(options.only, race.name):
                met += run_race(race, options.rounds)
        met += [scale(name, words, count) for name, (words, count) in scales.items()
                if re.search(options.only, name)]
    print(f"{sum(met)} of {len(met)} targets met")


if __name__ == "__main__":
    main()
