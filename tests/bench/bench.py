"""Runs each workload under the kernel alone, under evenkeel and under its rivals, taking turns."""
import collections
import contextlib
import dataclasses
import functools
import os
import pathlib
import re
import shutil
import statistics
import subprocess
import time

from harness import (Ratio, Stated, busy, evenkeel, forget_history, idle_agent, in_turns, metrics,
                     parser, progress, scratch, timed)
from workload import CPUS, NO_HARM, Work, empty_folder
from workloads import all_workloads

SHORTEST_SECONDS = 2  # the targets are for workloads that last this long
ROOTLESS_MARGIN = 0.03  # of the kernel's time, by which a user may do worse than root
LEAST_OF_EXPERT = 80  # percent of the expert's gain
Run = collections.namedtuple("Run", "wall steal cpu longest output metrics outsiders", defaults=[0])


def take_times(name):
    """The CPU time in a file that the shell's `times` wrote, or 0 if there is none."""
    path = pathlib.Path(name)
    times = re.findall(r"(\d+)m([\d.]+)s", path.read_text()) if path.exists() else []
    path.unlink(missing_ok=True)
    return sum(60 * int(minutes) + float(seconds) for minutes, seconds in times)


def steal_seconds():
    """The time that the hypervisor has taken from our CPUs."""
    ours = {f"cpu{cpu}" for cpu in os.sched_getaffinity(0)}
    rows = map(str.split, pathlib.Path("/proc/stat").read_text().splitlines())
    return sum(int(row[8]) for row in rows if row[0] in ours) / os.sysconf("SC_CLK_TCK")


def execute(work, prefix=(), user=None):
    """The shell's `times` gives the CPU time of the workload without that of evenkeel."""
    script = work.script
    if work.folder:
        empty_folder(work.folder)
        script = f"cd {work.folder}\n{script}cd ..\n"
    pathlib.Path("script.sh").write_text(script + "times >times.txt\n")
    if user:
        subprocess.run(["chown", "-R", user, "."], check=True)
    before = steal_seconds()
    wall, output = timed([*prefix, work.shell, "script.sh"], stdin=subprocess.DEVNULL, user=user)
    steal = steal_seconds() - before
    if user:
        subprocess.run(["chown", "-R", "root", "."], check=True)
    cpu = take_times("times.txt")
    longest = cpu * work.longest_share if work.longest_share else take_times("longest.txt")
    return Run(wall, steal, cpu, longest, output, metrics() if prefix else None)


def user_of(mode):
    return "nobody" if mode.endswith("as nobody") else None


def history_of(mode):
    return f"history-{user_of(mode) or 'own'}"


def under_evenkeel(work, mode, options):
    paper = ["--no-refine", "--no-lend"] * (mode == "paper")
    return execute(work, evenkeel("run", *paper, *options, "--"), user_of(mode))


def train(workload, modes, options):
    """Leaves the history that the measured runs start from, and gives the runs that made it."""
    runs = []
    for mode in {history_of(mode): mode for mode in modes if mode.startswith("later")}.values():
        for folder in ("state", history_of(mode)):
            shutil.rmtree(folder, ignore_errors=True)
        runs += [under_evenkeel(workload.work(run), mode, options)
                 for run in range(workload.earlier_runs)]
        os.rename("state", history_of(mode))
    return runs


def measure(workload, work, mode, options):
    if mode == "kernel" and workload.near_limit:
        return execute(Work([f"( {job}; times >longest.txt )" if i == work.longest else job
                             for i, job in enumerate(work.jobs)]))
    if mode == "kernel" or workload.outside:
        with contextlib.nullcontext() if mode == "kernel" else idle_agent():
            return execute(work)
    if mode == "expert":
        return execute(dataclasses.replace(work, script=work.expert))
    if mode == "nice":
        return execute(Work([job if i == work.longest else f"nice -n 19 sh -c '{job}'"
                             for i, job in enumerate(work.jobs)]))
    if mode in ("xargs", "parallel"):
        pathlib.Path("jobs.txt").write_text("\n".join(work.jobs) + "\n")
        return execute(Work(script=f"xargs -P{CPUS} -d '\\n' -n1 sh -c <jobs.txt\n"
                            if mode == "xargs" else f"parallel --will-cite -j{CPUS} <jobs.txt\n"))
    forget_history()
    if not mode.startswith("first"):
        shutil.copytree(history_of(mode), "state")
    return under_evenkeel(work, mode, options)


def over_kernel(runs, mode):
    return Ratio(*([run.wall for run in runs[side]] for side in (mode, "kernel")))


def over_limit(runs, mode):
    """The longest job's part of the CPU time is measured in the kernel's run of that round."""
    return statistics.median((run.wall - run.steal / CPUS) /
                             (run.cpu * max(1 / CPUS, base.longest / base.cpu))
                             for run, base in zip(runs[mode], runs["kernel"]))


def beside_expert(runs, mode):
    """Gives a note on how much of the expert's gain a mode got, and whether that is enough. Each
    run counts against its own limit, which takes out the drift of the machine's speed."""
    kernel, expert, own = (over_limit(runs, side) for side in ("kernel", "expert", mode))
    if kernel - expert < NO_HARM - 1:
        return "the expert gains nothing on this machine", True
    share = 100 * (kernel - own) / (kernel - expert)
    note = f"{share:.0f}% of the expert's gain (at least {LEAST_OF_EXPERT})"
    return note, share >= LEAST_OF_EXPERT


def saved_at_equal_speed(runs, mode):
    """Wall time for each second of CPU time, which takes out the drift of the machine's speed."""
    times = ([run.wall / run.cpu for run in runs[side]] for side in (mode, "kernel"))
    return 100 * (1 - Ratio(*times).median)


def checks(workload, runs, mode):
    """Yields each figure of one mode as (what it is, its value, the most it may be or None)."""
    ratio = over_kernel(runs, mode).median
    if workload.targets.get(mode):
        yield "x kernel", ratio, workload.targets[mode]
    if user_of(mode) and (workload.targets[mode] or 1) < 1 and mode.split()[0] in runs:
        as_root = over_kernel(runs, mode.split()[0]).median
        yield "above root", ratio - as_root, ROOTLESS_MARGIN
    if workload.near_limit and mode in ("kernel", "later"):
        yield "x limit", over_limit(runs, mode), workload.near_limit if mode == "later" else None
    if "expert" in workload.targets:
        yield "x limit", over_limit(runs, mode), None
        if mode == "kernel":
            yield "of the work in the longest job", runs[mode][0].longest / runs[mode][0].cpu, None
    if workload.outsiders:
        yield "CPUs for outsiders", statistics.median(run.outsiders for run in runs[mode]), None
    if runs[mode][0].metrics:
        cost = statistics.median(run.metrics["agent_cpu_seconds_total"] / run.cpu
                                 for run in runs[mode])
        yield "% agent CPU", 100 * cost, workload.agent_cpu and 100 * workload.agent_cpu


def report(workload, runs, earlier):
    """Prints one workload's lines, and returns whether it met its targets."""
    met = True
    for mode, own in runs.items():
        notes = []
        for name, value, most in checks(workload, runs, mode):
            missed = most is not None and value > most
            met &= not missed
            notes.append(f"{value:.3f} {name}" + (f" (at most {most:g})" if most else "") +
                         " MISSED" * missed)
        if own[0].metrics and "expert" in runs:
            note, enough = beside_expert(runs, mode)
            met &= enough
            notes.append(note + " MISSED" * (not enough))
        if own[0].metrics:
            stated = Stated([run.wall for run in own], [run.wall for run in runs["kernel"]],
                            [run.metrics.get("saved_seconds") for run in own],
                            any(run.metrics["long_slices_total"] for run in own))
            met &= stated.met
            notes.append(f"{stated}, {saved_at_equal_speed(runs, mode):.1f}% at equal speed")
        if workload.counts_cpus and own[0].metrics:
            counts = [int(run.output) for run in (*earlier, *own)]
            met &= set(counts) == {CPUS}
            notes.append(f"CPUs counted {counts}" + " MISSED" * (set(counts) != {CPUS}))
        wall = statistics.median(run.wall for run in own)
        if mode == "kernel" and wall < SHORTEST_SECONDS:
            notes.append(f"under {SHORTEST_SECONDS} s on this machine, so start-up weighs more")
        print(f"{workload.name:19} {mode:15} {wall:5.2f} s  {over_kernel(runs, mode)}  "
              f"{'; '.join(notes)}", flush=True)
    return met


def needs_root(mode):
    return user_of(mode) or mode == "expert"


def race(workload, arguments):
    modes = [mode for mode in workload.targets
             if re.search(arguments.modes, mode) and (os.geteuid() == 0 or not needs_root(mode))]
    options = arguments.options.split()
    if not modes or (workload.outside and os.geteuid() != 0):
        return None
    progress(f"{workload.name}: earlier runs")
    earlier = train(workload, modes + ["later"] * ("paper" in modes), options)
    with busy(workload.outsiders) as outside_seconds:
        def side(mode, work):
            before, start = outside_seconds(), time.perf_counter()
            run = measure(workload, work, mode, options)
            share = (outside_seconds() - before) / (time.perf_counter() - start)
            return run._replace(outsiders=share)

        runs = in_turns(workload.name,
                        {mode: functools.partial(side, mode) for mode in ("kernel", *modes)},
                        arguments.rounds, lambda turn: workload.work(workload.earlier_runs + turn))
    return report(workload, runs, earlier)


def main():
    options = parser(__doc__, rounds=5)
    options.add_argument("--modes", default="", help="one for what to compare with the kernel")
    options.add_argument("--quick", action="store_const", dest="modes",
                         const="^(first|later|expert)$",
                         help="only the kernel, evenkeel and the expert")
    options.add_argument("--options", default="", help="more options for evenkeel run")
    arguments = options.parse_args()
    with scratch(arguments.build, "burn") as folder:
        folder.chmod(0o755)
        print(f"{CPUS} CPUs; median (least-most) of {arguments.rounds} rounds")
        print(f"{'workload':19} {'run':15} {'wall':>7}  x kernel")
        results = {workload.name: race(workload, arguments) for workload in all_workloads()
                   if arguments.only.search(workload.name)}
    missed = [name for name, met in results.items() if met is False]
    print(f"{sum(map(bool, results.values()))} workloads met their targets, {len(missed)} did not",
          *missed, sep="; ")


if __name__ == "__main__":
    main()
