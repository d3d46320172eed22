"""What the benchmarks share: their options, a scratch folder, rounds in turn, and their figures."""
import argparse
import contextlib
import os
import pathlib
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time


def parser(description, rounds=None):
    made = argparse.ArgumentParser(description=description)
    made.add_argument("build", help="the build folder")
    made.add_argument("--only", type=re.compile, default="", help="a regular expression for names")
    if rounds:
        made.add_argument("--rounds", type=int, default=rounds)
    return made


def timed(command, **options):
    """Gives the wall time, and what the command printed. A failure ends the benchmark."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    start = time.perf_counter()
    done = subprocess.run(command, text=True, check=False, **options)
    wall = time.perf_counter() - start
    if done.returncode != 0:
        sys.exit(f"a workload failed:\n{done.stderr}")
    return wall, done.stdout


def in_turns(name, sides, rounds, prepare=lambda turn: turn):
    """Calls each side once a round, with what `prepare` gives for that round, and gives their
    results by side. The order alternates, so that a drift of the machine favours none."""
    results = {side: [] for side in sides}
    for turn in range(rounds):
        prepared = prepare(turn)
        for side in list(sides)[::-1 if turn % 2 else 1]:
            progress(f"{name}: {side}, round {turn + 1}")
            results[side].append(sides[side](prepared))
    progress("")
    return results


class Ratio:
    """Of two series, round by round."""

    def __init__(self, ours, theirs):
        self.values = [one / other for one, other in zip(ours, theirs)]
        self.median = statistics.median(self.values)

    def __str__(self):
        return f"{self.median:.3f} ({min(self.values):.2f}-{max(self.values):.2f})"


class Stated:
    """What evenkeel said that it saved, against what it was measured to, round by round."""
    MARGIN = 5  # points

    def __init__(self, ours, theirs, saved, sliced=False):
        """Takes wall times, and the stated seconds with None for no figure. A figure leaves out
        what long slices gain, so with those it must only not be too high."""
        shares = [100 * one / (wall + one) for one, wall in zip(saved, ours) if one is not None]
        self.stated = statistics.median(shares) if shares else None
        self.measured = 100 * (1 - Ratio(ours, theirs).median)
        self.silent = len(saved) - len(shares)
        excess = 0 if self.stated is None else self.stated - self.measured
        self.met = (excess if sliced else abs(excess)) <= self.MARGIN

    def __str__(self):
        return ("saved " + ("no figure" if self.stated is None else f"{self.stated:.1f}%") +
                f" stated, {self.measured:.1f}% measured" + " MISSED" * (not self.met) +
                f" ({self.silent} without a figure)" * bool(self.silent))


def verdict(met):
    return "met" if met else "MISSED"


def forget_history():
    shutil.rmtree("state", ignore_errors=True)


def progress(text):
    if sys.stderr.isatty():
        print(f"\r\033[K{text}", end="", file=sys.stderr, flush=True)


@contextlib.contextmanager
def scratch(build, program):
    """Moves to a new folder that holds the programs, so that command lines never differ."""
    build = pathlib.Path(build).resolve()
    with tempfile.TemporaryDirectory(prefix="evenkeel-bench-") as name:
        shutil.copy(build / "evenkeel", name)
        shutil.copy(build / "tests/bench" / program, name)
        os.chdir(name)
        yield pathlib.Path(name)


def evenkeel(mode, *options):
    return ["./evenkeel", mode, "--state-dir", "state", "--runtime-dir", "sockets",
            "--metrics", "metrics.prom", *options]


def metrics():
    lines = pathlib.Path("metrics.prom").read_text().splitlines()
    return {name.removeprefix("evenkeel_"): float(value)
            for name, value in (line.split() for line in lines if not line.startswith("#"))}


@contextlib.contextmanager
def busy(commands):
    """Gives a function that tells how much CPU time the commands have had."""
    def seconds():
        return sum(int(pathlib.Path(f"/proc/{process.pid}/schedstat").read_text().split()[0])
                   for process in processes) / 1e9

    with contextlib.ExitStack() as stack:
        processes = []
        for command in commands:
            processes.append(stack.enter_context(subprocess.Popen(command.split())))
            stack.callback(processes[-1].kill)
        yield seconds


@contextlib.contextmanager
def new_cgroup(controller):
    """In the hierarchy of that controller, on cgroup v1 or v2."""
    top = f"/sys/fs/cgroup/{controller}"
    cgroup = f"{top if os.path.isdir(top) else '/sys/fs/cgroup'}/bench-{os.getpid()}"
    os.mkdir(cgroup)
    try:
        yield cgroup
    finally:
        os.rmdir(cgroup)


@contextlib.contextmanager
def idle_agent():
    """An agent whose scope is a new, empty cgroup."""
    with new_cgroup("cpuset") as cgroup, \
            subprocess.Popen(evenkeel("agent", "--cgroup", cgroup), stderr=subprocess.PIPE,
                             text=True) as agent:
        try:
            line = agent.stderr.readline()
            if "ready" not in line:
                sys.exit(line)
            yield agent
        finally:
            agent.terminate()
            agent.communicate()
