"""The workloads of the benchmark: what each runs, what history it starts from, and its target."""
import dataclasses
import os
import pathlib
import random
import shutil
import sys

SOURCE = pathlib.Path(__file__).resolve().parents[2]
CPUS = len(os.sched_getaffinity(0))
SCALE = CPUS / 2  # the sizes below are for two CPUs


@dataclasses.dataclass
class Workload:
    name: str
    target: tuple  # ("limit" or "kernel", the highest ratio to it)
    jobs: list = None  # independent commands, started at once
    script: str = None  # for anything that is not such a list
    training: str = "same"  # the script that fills history first; None for no history
    counts_cpus: bool = False  # it prints how many CPUs it saw
    outside: bool = False  # it runs beside an agent, not under one

    def __post_init__(self):
        self.script = self.script or burst(self.jobs)
        if self.training == "same":
            self.training = self.script


def burst(jobs):
    return "".join(f"{job} &\n" for job in jobs) + "wait\n"


def burners(sizes):
    return [f"./burn {size:.4f}" for size in sizes]


def log_normal(count, seed):
    generator = random.Random(seed)
    sizes = [generator.lognormvariate(0, 1) for _ in range(round(count * SCALE))]
    return [size * 2.5 * CPUS / sum(sizes) for size in sizes]


def hidden(sizes):
    return [f"BURN={size:.4f} ./burn env {i}" for i, size in enumerate(sizes)]


def write_texts(folder, prefix, megabytes, seed):
    """Files of random words, which compress at an even pace."""
    generator = random.Random(seed)
    words = ["".join(generator.choices("etaoinshrdlu", k=generator.randint(2, 9)))
             for _ in range(5000)]
    names = [f"{prefix}{i}.txt" for i in range(len(megabytes))]
    for name, size in zip(names, megabytes):
        (folder / name).write_text(" ".join(generator.choices(words, k=int(size * 1e6 / 6.5))))
    return names


def gaining(folder):
    short = [0.2] * round(12 * SCALE)
    for place, at in (("first", 0), ("middle", len(short) // 2), ("last", len(short))):
        yield Workload(f"long-{place}", ("limit", 1.05), burners(short[:at] + [2.4] + short[at:]))
    for count in (16, 32, 64):
        yield Workload(f"log-normal-{count}", ("limit", 1.05), burners(log_normal(count, count)))
    for tool, unit in (("gzip", 3.6), ("xz -3", 0.55)):
        name = tool.split()[0]
        old = write_texts(folder, f"old-{name}", [unit * k for k in (0.5, 1, 2, 3)], 1)
        sizes = [0.5, 1.5, 1, 0.7, 1.3, 1] * round(CPUS) + [12]
        new = write_texts(folder, f"new-{name}", [unit * k for k in sizes], 2)
        jobs = [f"{tool} -c {file} >/dev/null" for file in new]
        # Unlike a burner's, the longest job's part of the CPU time differs from run to run.
        yield Workload(f"{name}-new-files", ("limit", 1.10), jobs,
                       script=burst([*jobs[:-1], f"({jobs[-1]}; times >longest.txt)"]),
                       training=burst(f"{tool} -c {file} >/dev/null" for file in old))
    first = burst(burners(short[:8] + [1.6])).removesuffix("wait\n")
    yield Workload("second-burst", ("kernel", 1.00),
                   script=first + "sleep 0.6\n" + burst(burners(short[:6] + [1.2])))


def without_gain():
    even = ("kernel", 1.03)
    for count in (3, 40, 400):
        yield Workload(f"equal-{count}", even, burners([2.5 * CPUS / count] * count))
    sizes = log_normal(16, 16)
    order = sorted(sizes)
    opposite = [order[-1 - order.index(size)] for size in sizes]
    skewed = [0.2] * round(12 * SCALE) + [2.4]
    yield Workload("no-history", even, burners(skewed), training=None)
    yield Workload("wrong-long", even, hidden(skewed), training=burst(hidden(skewed[::-1])))
    yield Workload("wrong-log-normal", even, hidden(sizes), training=burst(hidden(opposite)))
    yield Workload("half-asleep", even,
                   [f"./burn nap {0.3 + 0.15 * (i % 6):.2f}" for i in range(4 * CPUS)])
    yield Workload("pipelines", even, script=burst(
        f"head -c 4M /dev/zero | ./burn filter {a} | ./burn filter {b} >/dev/null"
        for a, b in [(1.2, 0.4), (0.5, 0.9), (1.0, 1.0)] * round(SCALE)))
    listed = " ".join(f"{size:.4f}" for size in log_normal(32, 7))
    yield Workload("xargs", even, script=f"echo {listed} | xargs -n1 -P{CPUS} ./burn\n")


def builds(folder):
    """Builds evenkeel itself."""
    for part in ("policy", "bpf", "agent"):
        shutil.copytree(SOURCE / part, folder / "project" / part)
    shutil.copy(SOURCE / "Makefile", folder / "project")
    for jobs in (CPUS, 8 * CPUS):
        yield Workload(f"make-j{jobs}", ("kernel", 1.03),
                       script=f"MAKEFLAGS= make -sB -C project -j{jobs}\n")


def threaded(folder):
    shutil.copy(SOURCE / "tests/bench/pool.py", folder)
    [text] = write_texts(folder, "threads", [14 * CPUS], 3)
    commands = {
        "xz-threads": f"xz -3 -T{CPUS} --block-size=1MiB -c {text} >/dev/null",
        "openmp": f"./burn openmp {2.5 * CPUS}",
        "multiprocessing": f"{sys.executable} pool.py {2.5 * CPUS}",
        "late-threads": f"./burn late {2.5 * CPUS}",
    }
    for name, command in commands.items():
        yield Workload(name, ("kernel", 1.03), script=command + "\n",
                       counts_cpus=name != "xz-threads")


def storms():
    loop = f"(i=0; while [ $((i += 1)) -le {5000 // CPUS} ]; do /bin/true $i; done)"
    yield Workload("storm-inside", ("kernel", 1.05), script=burst([loop] * CPUS))
    yield Workload("storm-outside", ("kernel", 1.02), script=burst([loop] * CPUS), training=None,
                   outside=True)


def all_workloads(folder):
    return [*gaining(folder), *without_gain(), *builds(folder), *threaded(folder), *storms()]
