"""Races evenkeel's long slices against the kernel and against doing it by hand, and times the
answers of a neighbour beside them."""
import collections
import contextlib
import functools
import os
import pathlib
import shutil
import statistics
import subprocess

from harness import (Ratio, evenkeel, forget_history, in_turns, new_cgroup, parser, scratch, timed,
                     verdict)
from workload import CPUS, NO_HARM, PYTHON, SCALE, SOURCE, burst
from workloads import build_script

MEGABYTE = 1_000_000
JOBS = round(13 * SCALE)
EQUAL = [f"text-{i}" for i in range(JOBS)]
SKEWED = EQUAL[1:] + ["text-large"]
PROGRAMS = {"xz": "xz -6 -c", "python": f"{PYTHON} jobs/triples.py", "zstd": "zstd -17 -c",
            "bzip2": "bzip2 -c text-0 text-1 text-2"}
USERS = (None, "nobody") if os.geteuid() == 0 else (None,)

# `most` is of the kernel's time; with `above`, it is what a round may add to the time by hand.
Row = collections.namedtuple("Row", "name script by_hand most above", defaults=[False])


def write_texts():
    """Real text: the sources of Python's library."""
    text = b"".join(path.read_bytes() for path in sorted(pathlib.Path("/usr/lib").glob(
        "python3.*/**/*.py"))) * 2
    for i, name in enumerate(EQUAL):
        pathlib.Path(name).write_bytes(text[i * 7 * MEGABYTE // JOBS:][:MEGABYTE])
    pathlib.Path("text-large").write_bytes(text[:9 * MEGABYTE])


def on_each(command, names):
    return burst(f"{command} {name} >/dev/null" for name in names)


def sliced(name, script, most, above=False):
    pathlib.Path(f"{name}.sh").write_text(script)
    return Row(name, script, f"./turns slice 100 sh {name}.sh\n", most, above)


def rows():
    for name, command in PROGRAMS.items():
        yield sliced(f"equal-{name}", on_each(command, EQUAL), 0.05, above=True)
    for name, command in list(PROGRAMS.items())[:2]:
        yield Row(f"skewed-{name}", on_each(command, SKEWED),
                  f"ls -S {' '.join(SKEWED)} | xargs -n1 -P{CPUS} {command} >/dev/null\n",
                  0.12, above=True)
    yield sliced("many-xz", on_each(PROGRAMS["xz"], EQUAL * 4), None)
    yield sliced("make", build_script(8 * CPUS), 0.98)
    yield sliced("gzip", on_each("gzip -9 -c text-0 text-1", EQUAL), NO_HARM)
    yield sliced("pipelines", burst(f"cat {name} text-large | tr a-z A-Z | gzip | cksum"
                                    for name in EQUAL), NO_HARM)
    yield sliced("tiny-steps", burst(f"for i in $(seq 300); do head -c 99999 {name} | cksum; done"
                                     for name in EQUAL), NO_HARM)
    for name, job in (("openmp", "threads 100"), ("openmp-late", "threads 80 40"),
                      ("spin-memory", "memory 100"), ("spin-pipes", "pipes 100")):
        yield sliced(name, burst([f"./turns {job}"] * 2 * CPUS), NO_HARM)
    for name, job in (("spin", "./turns memory 50"),
                      ("filters", "cat text-large text-large | tr a-z A-Z | gzip | cksum")):
        yield sliced(f"{name}-beside-xz", f"{job} &\n" + on_each(PROGRAMS["xz"], EQUAL[:10]),
                     NO_HARM)


def execute(script, managed=False, user=None):
    """Every run under evenkeel is a first run."""
    pathlib.Path("script.sh").write_text(script)
    forget_history()
    if os.geteuid() == 0:
        subprocess.run(["chown", "-R", user or "root", "."], check=True)
    return timed([*evenkeel("run", "--") * managed, "sh", "script.sh"], user=user)[0]


def label(user):
    return f"evenkeel as {user}" if user else "evenkeel"


def race(row, rounds):
    sides = {"kernel": lambda _: execute(row.script), "by hand": lambda _: execute(row.by_hand)}
    sides |= {label(user): lambda _, user=user: execute(row.script, True, user) for user in USERS}
    walls = in_turns(row.name, sides, rounds)
    ratios = {side: Ratio(walls[side], walls["kernel"]) for side in list(sides)[1:]}
    for side, ratio in ratios.items():
        figure, note = ratio.median, ""
        if row.above and side != "by hand":
            figure = statistics.median((own - hand) / kernel for own, hand, kernel in
                                       zip(walls[side], walls["by hand"], walls["kernel"]))
            note = f"  {figure:+.3f} on the time by hand;"
        if row.most and side != "by hand":
            note += f"  at most {row.most}: {verdict(figure <= row.most)}"
        print(f"{row.name:17} {side:19} {statistics.median(walls[side]):5.2f} s  {ratio}{note}",
              flush=True)


def delays_beside(run, work_ms, cgroup):
    with open("delays", "w", encoding="ascii") as file, \
            subprocess.Popen(["./turns", "neighbour", str(work_ms), "10"], stdout=file) as process:
        try:
            if cgroup:
                pathlib.Path(cgroup, "cgroup.procs").write_text(str(process.pid))
            run()
        finally:
            process.kill()
    return list(map(float, pathlib.Path("delays").read_text().split()))


def time_neighbour(name, work_ms, cgroup, rounds):
    script = on_each(PROGRAMS["xz"], EQUAL)
    runs = {"kernel": functools.partial(execute, script),
            "by hand": functools.partial(execute, sliced("hand", script, None).by_hand)}
    runs |= {label(user): functools.partial(execute, script, True, user) for user in USERS}
    series = in_turns(name, {side: lambda _, run=run: delays_beside(run, work_ms, cgroup)
                             for side, run in runs.items()}, rounds)
    pooled = {side: sum(delays, []) for side, delays in series.items()}
    figures = {side: (statistics.mean(delays), statistics.quantiles(delays, n=100)[-1])
               for side, delays in pooled.items()}
    most_mean, late = figures["kernel"]
    for side, (mean, percentile) in figures.items():
        note = (f"; {mean / most_mean:.2f} x the kernel's mean; the percentile "
                f"{verdict(percentile <= max(1.25 * late, late + 3))}")
        print(f"{name:23} {side:19} mean {mean:5.2f} ms, 99th percentile {percentile:5.1f} ms" +
              note * side.startswith("evenkeel"), flush=True)


def main():
    arguments = parser(__doc__, rounds=5).parse_known_args()[0]
    with scratch(arguments.build, "turns") as folder:
        folder.chmod(0o755)
        shutil.copytree(SOURCE / "tests/bench/jobs", "jobs")
        write_texts()
        print(f"{CPUS} CPUs; of the kernel's time, median (least-most) of "
              f"{arguments.rounds} rounds")
        for row in rows():
            if arguments.only.search(row.name):
                race(row, arguments.rounds)
        for work_ms, apart in ((0.2, False), (2, False), (2, True)):
            name = f"neighbour-{work_ms}ms" + "-apart" * apart
            if arguments.only.search(name) and (os.geteuid() == 0 or not apart):
                with new_cgroup("cpu") if apart else contextlib.nullcontext() as cgroup:
                    time_neighbour(name, work_ms, cgroup, arguments.rounds)


if __name__ == "__main__":
    main()
