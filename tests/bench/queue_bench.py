"""Races the three launchers against xargs and GNU parallel, taking turns, and checks the queue's
memory at a million items."""
import dataclasses
import os
import pathlib
import re
import shlex
import statistics
import subprocess

from harness import (Ratio, Stated, busy, forget_history, in_turns, parser, progress, scratch,
                     timed, verdict)
from workload import CPUS, SHORT_SECONDS, bytes_for_short_job, write_text

QUEUE = ["./evenkeel", "queue", "--state-dir", "state", "--runtime-dir", "sockets"]
XARGS = ["xargs", f"-P{CPUS}", "-n1"]
MEMORY_MOST = 200e6
FRONT_ENDS = {"long-last": (0.72, 0.72), "long-last-first-run": (0.72, 0.72), "true": (1.02, 0.20)}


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
    with open("items") as source:
        wall, _ = timed(["/usr/bin/time", "-f%M", "-opeak", *command], stdin=source,
                        stdout=subprocess.DEVNULL)
    return wall, 1024 * int(pathlib.Path("peak").read_text())


def races(folder):
    shorts = 6 * CPUS
    names = [f"job{i}" for i in range(shorts)] + ["last"]
    for name, units in zip(names, [1] * shorts + [12]):
        (folder / f"{name}.seconds").write_text(f"{units * SHORT_SECONDS}\n")
    by_name = ["sh", "-c", 'read s <"$1.seconds"; exec ./burn $s', "_"]
    yield Race("long-last", by_name, names, 0.70, 1.02)

    (folder / "mild.seconds").write_text(f"{4 * SHORT_SECONDS}\n")
    yield Race("mild-last", by_name, names[:-1] + ["mild"], 0.85)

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
    # Nothing is known of their memory yet, so they take turns.
    yield Race("equal-first-run", ["./burn", "1.5"], equal, 1.02, trained=False)
    yield Race("true", ["true"], range(10000), 1.15)


def run_front_ends(race, most, rush, rounds):
    """`most` is for xargs and for parallel. The shell that runs a job is bash."""
    os.environ["PARALLEL_SHELL"] = "/bin/bash"
    sides = {"xargs": [*XARGS, *race.command],
             "parallel": ["parallel", "--will-cite", f"-j{CPUS}", shlex.join(race.command)]}
    for tool in list(sides):
        sides[f"evenkeel {tool}"] = ["./evenkeel", tool, "--state-dir", "state", *sides[tool][1:]]
    if rush:
        sides["rush"] = [rush, f"-j{CPUS}", f"{shlex.join(race.command)} {{}}"]
    forget_history()
    if race.trained:
        for tool in ("xargs", "parallel"):
            execute(sides[f"evenkeel {tool}"], race.items)
    walls = in_turns(race.name, {side: lambda _, side=side: time_side(sides[side], race)
                                 for side in sides}, rounds)
    if rush:
        print(f"{race.name:20} parallel / rush {Ratio(walls['evenkeel parallel'], walls['rush'])}")
    return [compare(race.name, f"{tool}, alike", walls[f"evenkeel {tool}"], walls[tool], limit)
            for tool, limit in zip(("xargs", "parallel"), most)]


def time_side(command, race):
    if not race.trained:
        forget_history()
    return execute(command, race.items)[0]


def compare(name, against, ours, theirs, most):
    ratio = Ratio(ours, theirs)
    print(f"{name:20} {against:15} {statistics.median(ours):5.2f} s  "
          f"{statistics.median(theirs):5.2f} s  {ratio}  target {most:.2f}: "
          f"{verdict(ratio.median <= most)}", flush=True)
    return ratio.median <= most


def run_race(race, rounds):
    sides = {"queue": ([*QUEUE, "--", *race.command], race.items),
             "xargs": ([*XARGS, *race.command], race.items)}
    if race.most_sorted:
        sides["xargs, sorted"] = ([*XARGS, *race.command], race.items[::-1])
    forget_history()
    if race.trained:
        execute(*sides["queue"])
    walls = in_turns(race.name,
                     {side: lambda _, side=side: execute(*sides[side])[0] for side in sides},
                     rounds, lambda _: race.trained or forget_history())
    return [compare(race.name, side, walls["queue"], walls[side], most)
            for side, most in (("xargs", race.most), ("xargs, sorted", race.most_sorted)) if most]


def stating(command, items):
    """Gives the wall time, and the seconds that the summary says were saved, or None."""
    pathlib.Path("items").write_text("".join(f"{item}\n" for item in items))
    with open("items") as source, open("summary", "w") as summary:
        wall, _ = timed(command, stdin=source, stderr=summary)
    line = pathlib.Path("summary").read_text().splitlines()[0]
    found = re.search(r"(saved|lost) about ([\d.]+) (m?)s", line)
    if not found:
        return wall, 0 if "saved nothing" in line else None
    return wall, float(found[2]) * (1e-3 if found[3] else 1) * (1 if found[1] == "saved" else -1)


def run_savings(race, name, slots, outsiders, rounds):
    """The order as listed is that of xargs with as many slots."""
    listed = ["xargs", f"-P{slots}", "-n1", *race.command]
    ours = {"queue": [*QUEUE, *[f"-P{slots}"] * (slots != CPUS), "--", *race.command],
            "xargs": ["./evenkeel", "xargs", "--state-dir", "state", "--summary", *listed[1:]]}
    sides = {side: lambda _, side=side: stating(ours[side], race.items) for side in ours}
    forget_history()
    if race.trained:
        execute(ours["queue"], race.items)
    with busy(["./burn 1000"] * outsiders):
        runs = in_turns(name, sides | {"listed": lambda _: execute(listed, race.items)[0]}, rounds,
                        lambda _: race.trained or forget_history())
    for side in ours:
        walls, saved = zip(*runs[side])
        stated = Stated(walls, runs["listed"], saved)
        print(f"{name:34} {side:6} {stated}", flush=True)
        yield stated.met


def savings(race):
    """Yields a name, a number of slots, and one of busy processes outside."""
    yield f"{race.name}-saving", CPUS, 0
    if race.name == "long-last":
        yield "long-last-many-slots-saving", 3 * CPUS, 0
        yield "long-last-beside-outsider-saving", CPUS, 1


def scale(name, words, count):
    """Memory at `count` items, and the time of each against that at a tenth as many."""
    figures = []
    for size in (count // 10, count):
        progress(f"{name}: {size} items")
        forget_history()
        wall, peak = execute([*QUEUE, *words], (f"data/sample-{i:07}.txt" for i in range(size)))
        figures.append(wall / size)
    met = peak < MEMORY_MOST and figures[1] < 1.5 * figures[0]
    progress("")
    print(f"{name:20} {count} items: {peak / 1e6:.0f} MB, {1e6 * figures[1]:.1f} us each, and "
          f"{1e6 * figures[0]:.1f} us at a tenth: {verdict(met)}", flush=True)
    return met


def main():
    known = parser(__doc__, rounds=5)
    known.add_argument("--quick", action="store_true", help="leave out the run of many jobs")
    known.add_argument("--jobs", type=int, default=200000,
                       help="how many that run starts; the default fills the look-ahead")
    known.add_argument("--rush", help="the path of conda-forge's rush, to race it too")
    options, _ = known.parse_known_args()
    scales = {"million-ordered": (["--print-order", "true"], 1000000)}
    if not options.quick:
        scales["many-jobs"] = (["-k", "--joblog", os.devnull, "echo"], options.jobs)
    met = []
    with scratch(options.build, "burn") as folder:
        print(f"evenkeel queue on {CPUS} CPUs; median (least-most) of {options.rounds} rounds")
        print(f"{'workload':20} {'against':15} {'ours':>7}  {'other':>7}  ratio")
        for race in races(folder):
            if options.only.search(race.name):
                met += run_race(race, options.rounds)
            if race.name in FRONT_ENDS and options.only.search(f"{race.name}-front-ends"):
                met += run_front_ends(race, FRONT_ENDS[race.name], options.rush, options.rounds)
            for name, slots, outsiders in savings(race):
                if options.only.search(name):
                    met += run_savings(race, name, slots, outsiders, options.rounds)
        met += [scale(name, words, count) for name, (words, count) in scales.items()
                if options.only.search(name)]
    print(f"{sum(met)} of {len(met)} targets met")


if __name__ == "__main__":
    main()
