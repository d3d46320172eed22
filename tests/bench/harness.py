"""What the benchmarks share: a scratch folder, evenkeel's metrics, and an agent of their own."""
import contextlib
import os
import pathlib
import shutil
import subprocess
import sys
import tempfile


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
def idle_agent():
    """An agent whose scope is a new, empty cgroup."""
    top = "/sys/fs/cgroup/cpuset" if os.path.isdir("/sys/fs/cgroup/cpuset") else "/sys/fs/cgroup"
    cgroup = f"{top}/bench-{os.getpid()}"
    os.mkdir(cgroup)
    try:
        with subprocess.Popen(evenkeel("agent", "--cgroup", cgroup), stderr=subprocess.PIPE,
                              text=True) as agent:
            try:
                line = agent.stderr.readline()
                if "ready" not in line:
                    sys.exit(line)
                yield agent
            finally:
                agent.terminate()
                agent.communicate()
    finally:
        os.rmdir(cgroup)
