"""Runs each workload under the kernel alone, xargs, GNU parallel and evenkeel, taking turns."""
import argparse
import collections
import contextlib
import os
import pathlib
import re
import shutil
import statistics
import subprocess
import sys
import time

from harness import evenkeel, idle_agent, metrics, progress, scratch
from workloads import CPUS, all_workloads

MODES = ("kernel", "xargs", "parallel", "paper", "evenkeel")
SHORTEST_SECONDS = 2  # the targets are for workloads that last this long
Run = collections.namedtuple("Run", "wall cpu longest output metrics")


def take_times(name):
    """The CPU time in a file that the shell's `times` wrote, or 0 if there is none."""
    path = pathlib.Path(name)
    times = re.findall(r"(\d+)m([\d.]+)s", path.read_text()) if path.exists() else []
    path.unlink(missing_ok=True)
    return sum(60 * int(minutes) + float(seconds) for minutes, seconds in times)


def execute(script, prefix=()):
    """The shell's `times` gives the CPU time of the workload without that of evenkeel."""
    pathlib.Path("script.sh").write_text(script + "times >times.txt\n")
    start = time.perf_counter()
    done = subprocess.run([*prefix, "sh", "script.sh"], stdin=subprocess.DEVNULL, text=True,
                          capture_output=True, check=False)
    wall = time.perf_counter() - start
    if done.returncode != 0:
        sys.exit(f"a workload failed:\n{done.stderr}")
    return Run(wall, take_times("times.txt"), take_times("longest.txt"), done.stdout,
               metrics() if prefix else None)


def under_evenkeel(script, *options):
    return execute(script, evenkeel("run", *options, "--"))


def longest_share(jobs):
    """The longest job's part of the CPU time, measured in one burst."""
    children = [subprocess.Popen(job, shell=True) for job in jobs]
    used = [sum(os.wait4(child.pid, 0)[2][:2]) for child in children]
    return max(used) / sum(used)


def train(workload):
    """Leaves the history that every measured run starts from in `trained`."""
    for folder in ("state", "trained"):
        shutil.rmtree(folder, ignore_errors=True)
    os.mkdir("state", 0o700)
    first = under_evenkeel(workload.training) if workload.training else None
    os.rename("state", "trained")
    return first


def measure(workload, mode):
    shutil.rmtree("state", ignore_errors=True)
    shutil.copytree("trained", "state")
    if mode == "kernel" or workload.outside:
        with contextlib.nullcontext() if mode == "kernel" else idle_agent():
            return execute(workload.script)
    if mode in ("xargs", "parallel"):
        pathlib.Path("jobs.txt").write_text("\n".join(workload.jobs) + "\n")
        return execute(f"xargs -P{CPUS} -d '\\n' -n1 sh -c <jobs.txt\n" if mode == "xargs"
                       else f"parallel --will-cite -j{CPUS} <jobs.txt\n")
    return under_evenkeel(workload.script, *(["--no-refine", "--no-lend"] * (mode == "paper")))


def applies(mode, workload):
    if mode in ("xargs", "parallel"):
        return workload.jobs is not None
    return not (mode == "paper" and workload.outside)


def spread(values):
    return f"{statistics.median(values):.3f} ({min(values):.2f}-{max(values):.2f})"


def report(workload, runs, share, first):
    """Prints one workload's lines, and returns whether it met its target."""
    ratios = {}
    for mode, own in runs.items():
        # A queue's own CPU time is overhead, so its limit comes from the kernel's run.
        work = runs["kernel"] if mode in ("xargs", "parallel") else own
        ratios[mode] = {
            "kernel": [run.wall / base.wall for run, base in zip(own, runs["kernel"])],
            "limit": [run.wall / max(base.cpu / CPUS, base.longest or base.cpu * share)
                      for run, base in zip(own, work)],
        }
        print(f"{workload.name:18} {mode:9} {statistics.median(run.wall for run in own):6.2f} s  "
              f"{spread(ratios[mode]['kernel'])}  {spread(ratios[mode]['limit'])}")
    base, most = workload.target
    ours = runs["evenkeel"]
    met = statistics.median(ratios["evenkeel"][base]) <= most
    notes = []
    if statistics.median(run.wall for run in ours) < SHORTEST_SECONDS:
        notes.append(f"under {SHORTEST_SECONDS} s on this machine, so start-up weighs more")
    if workload.counts_cpus:
        counts = [int(run.output) for run in (first, *ours)]
        met = met and set(counts) == {CPUS}
        notes.append(f"CPUs counted {counts}")
    if not workload.outside:
        def median(name):
            return statistics.median(run.metrics[name] for run in ours)

        cost = statistics.median(run.metrics["agent_cpu_seconds_total"] / run.cpu for run in ours)
        notes.append(f"agent CPU {cost:.2%}")
        if median("placement_latency_p99_seconds"):
            notes.append(f"exec to lane {1e3 * median('placement_latency_median_seconds'):.1f} ms, "
                         f"p99 {1e3 * median('placement_latency_p99_seconds'):.1f} ms")
    print(f"{'':18} target {most:.2f} x {base}: {'met' if met else 'MISSED'}", *notes, sep="; ",
          flush=True)
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", help="the build folder")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", default="", help="a regular expression for workload names")
    parser.add_argument("--quick", action="store_true", help="only the kernel and evenkeel")
    options = parser.parse_args()
    modes = ("kernel", "evenkeel") if options.quick else MODES
    missed = []
    with scratch(options.build, "burn") as folder:
        progress("writing the input files")
        workloads = [w for w in all_workloads(folder) if re.search(options.only, w.name)]
        progress("")
        print(f"{CPUS} CPUs; median (least-most) of {options.rounds} rounds; "
              "'paper' is evenkeel --no-refine --no-lend")
        print(f"{'workload':18} {'under':9} {'wall':>8}  {'x kernel':17}  x limit")
        for number, workload in enumerate(workloads, 1):
            progress(f"[{number}/{len(workloads)}] {workload.name}: training")
            share = longest_share(workload.jobs) if workload.jobs else 0
            first = train(workload)
            runs = {mode: [] for mode in modes if applies(mode, workload)}
            for turn in range(options.rounds):
                for mode in list(runs)[::-1 if turn % 2 else 1]:
                    progress(f"[{number}/{len(workloads)}] {workload.name}: {mode}, round {turn + 1}")
                    runs[mode].append(measure(workload, mode))
            progress("")
            if not report(workload, runs, share, first):
                missed.append(workload.name)
    print(f"{len(workloads) - len(missed)} of {len(workloads)} targets met", *missed, sep="; ")


if __name__ == "__main__":
    main()
