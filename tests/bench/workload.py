"""What a workload of the benchmark is, and the pieces that workloads are made of."""
import dataclasses
import functools
import os
import pathlib
import random
import shutil
import subprocess
import typing

SOURCE = pathlib.Path(__file__).resolve().parents[2]
CPUS = len(os.sched_getaffinity(0))
SCALE = CPUS / 2  # the sizes are for two CPUs
PYTHON = "/usr/bin/python3"  # one that any user can run
SHORT_SECONDS = 0.2
LONG = 12  # times a short job
NO_HARM = 1.02


@dataclasses.dataclass
class Work:
    """One run's work: independent commands to start at once, or else a script."""
    jobs: list = None
    script: str = None
    longest: int = None  # which of the jobs
    shell: str = "sh"
    folder: str = None  # where it runs, emptied before each run; else in the scratch folder itself
    expert: str = None  # the script, but with priority for the longest job
    longest_share: float = None  # that job's share of the CPU time; known where there is an expert

    def __post_init__(self):
        self.script = self.script or burst(self.jobs)


@dataclasses.dataclass
class Workload:
    name: str
    work: typing.Callable  # makes the Work of a run from its number; runs 0 and 1 fill history
    targets: dict  # for each mode to measure: the most of the kernel's time, or None
    near_limit: float = None  # the most that `later` may take of the limit
    agent_cpu: float = None  # the most that evenkeel may use of the work's CPU time
    earlier_runs: int = 2
    counts_cpus: bool = False  # it prints how many CPUs it saw
    outside: bool = False  # it runs beside an agent, not under one
    outsiders: tuple = ()  # commands that are busy beside it, outside evenkeel's scope


def burst(jobs):
    return "".join(f"{job} &\n" for job in jobs) + "wait\n"


def fixed(jobs=None, script=None, longest=None, **more):
    return lambda _: Work(jobs, script, longest, **more)


def empty_folder(name):
    shutil.rmtree(name, ignore_errors=True)
    os.mkdir(name)


def burners(sizes):
    return [f"./burn {size:.4f}" for size in sizes]


def shuffled_factors(run):
    """Twelve short jobs for each two CPUs and a long one, in an order that changes every run."""
    factors = [1] * round(12 * SCALE) + [LONG]
    random.Random(run).shuffle(factors)
    return factors


def cpu_seconds(command):
    """The median of three runs."""
    def once():
        child = subprocess.Popen(command, shell=True, stdout=subprocess.DEVNULL)
        return sum(os.wait4(child.pid, 0)[2][:2])

    return sorted(once() for _ in range(3))[1]


@functools.cache
def calibrate(template, count):
    """Gives the number to put in the template for a job of so many times SHORT_SECONDS."""
    start = cpu_seconds(template.format(1))
    slope = (cpu_seconds(template.format(count)) - start) / count
    short = max(SHORT_SECONDS, 1.5 * start)
    return lambda factor: round((factor * short - start) / slope)


@functools.cache
def words():
    """Random words, which compress at an even pace."""
    generator = random.Random(1)
    known = ["".join(generator.choices("etaoinshrdlu", k=generator.randint(2, 9)))
             for _ in range(5000)]
    return "".join(" ".join(generator.choices(known, k=4)) + "\n" for _ in range(500_000)).encode()


def write_text(name, size, run=0):
    text, size = words(), int(size)
    start = run * 4099
    pathlib.Path(name).write_bytes((text * (size // len(text) + 2))[start:start + size])
    return name


@functools.cache
def bytes_for_short_job(template):
    size = 1_000_000
    for _ in range(2):
        size *= SHORT_SECONDS / cpu_seconds(template.format(write_text("sample", size)))
    return size


def new_files(run, size, write=write_text):
    """Inputs with names that no earlier run had. Gives them, and which is the long one."""
    factors = shuffled_factors(run)
    subprocess.run("rm -rf input-*", shell=True, check=True)
    tokens = random.Random(-run).sample(range(16 ** 5, 16 ** 6), len(factors))
    return ([write(f"input-{token:x}", size * factor, run)
             for token, factor in zip(tokens, factors)], factors.index(LONG))


def on_new_files(template, preamble="", factor=1):
    def work(run):
        names, longest = new_files(run, factor * bytes_for_short_job(preamble + template))
        jobs = [template.format(name) for name in names]
        return Work(None if preamble else jobs, preamble.format() + burst(jobs), longest)

    return work
