"""The workloads of the benchmark, but for the ways of writing a job (shapes.py) and a loop
(loops.py)."""
import os
import random
import shutil

import loops
import shapes
from workload import (CPUS, LONG, NO_HARM, PYTHON, SCALE, SHORT_SECONDS, SOURCE, Work, Workload,
                      burners, burst, fixed, on_new_files, write_text)

SHORT = [SHORT_SECONDS] * round(12 * SCALE)
SKEWED = SHORT + [LONG * SHORT_SECONDS]
EVEN = {"later": NO_HARM}
EVEN_FOR_ALL = EVEN | {"later as nobody": NO_HARM}
RIVALS = dict.fromkeys(("xargs", "parallel", "paper"))


def log_normal(count, seed):
    generator = random.Random(seed)
    sizes = [generator.lognormvariate(0, 1) for _ in range(round(count * SCALE))]
    return [size * 2.5 * CPUS / sum(sizes) for size in sizes]


def sized(sizes):
    return fixed(burners(sizes), longest=sizes.index(max(sizes)))


def misleading(sizes, earlier):
    """Each job reads its size from a file, always six bytes long, so history cannot see it."""
    def work(run):
        for i, size in enumerate(earlier if run < 2 else sizes):
            with open(f"size-{i}", "w", encoding="ascii") as file:
                print(f"{size:.4f}", file=file)
        return Work([f"./burn input {i} <size-{i}" for i in range(len(sizes))])

    return work


def largest_is_shortest(_):
    """The burners never read their input, so no progress gives the mistake away."""
    sizes = [SHORT_SECONDS / 2] + [2 * SHORT_SECONDS] * len(SHORT)
    for i, size in enumerate(sizes):
        write_text(f"size-{i}", 1e6 * (1 if i else LONG))
    return Work([f"./burn {size:.4f} <size-{i}" for i, size in enumerate(sizes)])


def largest_is_empty(run):
    """The largest file holds only zeros, which gzip gets through soonest."""
    work = on_new_files(shapes.GZIP, factor=2)(run)
    with open(work.jobs[work.longest].split()[2], "r+b") as file:
        size = file.seek(0, os.SEEK_END)
        file.truncate(0)
        file.truncate(size // 3)
    return work


def gaining():
    yield Workload("long-first", sized(SKEWED[::-1]), {"later": None, "xargs": None},
                   near_limit=1.05)
    yield Workload("long-last", sized(SKEWED),
                   {"later": None, "later as nobody": 0.82, "nice": None} | RIVALS, near_limit=1.05)
    yield Workload("long-mild", sized(SHORT * 2 + [LONG / 2 * SHORT_SECONDS]),
                   {"later": None, "later as nobody": None})
    for count in (16, 64):
        yield Workload(f"log-normal-{count}", sized(log_normal(count, count)), {"later": None},
                       near_limit=1.05)
    first = burst(burners(SHORT[:8] + [1.6])).removesuffix("wait\n")
    yield Workload("second-burst",
                   fixed(script=first + "sleep 0.6\n" + burst(burners(SHORT[:6] + [1.2]))),
                   {"later": 1.00})


def without_gain():
    for count in (3, 40, 400):
        yield Workload(f"equal-{count}", sized([2.5 * CPUS / count] * count),
                       EVEN_FOR_ALL if count == 40 else EVEN)
    sizes = log_normal(16, 16)
    order = sorted(sizes)
    yield Workload("no-history", sized(SKEWED), {"first": NO_HARM})
    yield Workload("wrong-long", misleading(SKEWED, SKEWED[::-1]), EVEN)
    yield Workload("wrong-log-normal",
                   misleading(sizes, [order[-1 - order.index(size)] for size in sizes]), EVEN)
    for name, work in (("wrong-input", largest_is_shortest), ("wrong-gzip", largest_is_empty)):
        yield Workload(name, work, {"first": NO_HARM, "first as nobody": NO_HARM})
    yield Workload("half-asleep",
                   fixed([f"./burn nap {0.3 + 0.15 * (i % 6):.2f}" for i in range(4 * CPUS)]), EVEN)
    yield Workload("two-busy-stages", fixed([
        f"head -c 4M /dev/zero | ./burn filter {a} | ./burn filter {b} >/dev/null"
        for a, b in [(1.2, 0.4), (0.5, 0.9), (1.0, 1.0)] * round(SCALE)]), EVEN_FOR_ALL)
    listed = " ".join(f"{size:.4f}" for size in log_normal(32, 7))
    yield Workload("xargs", fixed(script=f"echo {listed} | xargs -n1 -P{CPUS} ./burn\n"),
                   EVEN_FOR_ALL)


def odd_readers():
    """Programs whose offset in their input says little about their progress."""
    for name, template in (("sort", "sort --parallel=1 {0}"),
                           ("zstd-19", "zstd -19 -qc {0}"),
                           ("checksum-twice", "( sha512sum {0}; sha512sum {0} )")):
        yield Workload(name, on_new_files(template + " >/dev/null"), {"first": NO_HARM})


def build_script(jobs):
    """Builds evenkeel's policy library and the first stages of the agent."""
    for part in ("policy", "bpf", "agent"):
        shutil.copytree(SOURCE / part, f"project/{part}", dirs_exist_ok=True)
    shutil.copy(SOURCE / "Makefile", "project")
    objects = " ".join(f"build/{path.relative_to(SOURCE).with_suffix('.o')}"
                       for part in ("policy", "agent/base", "agent/jobs", "agent/admit",
                                    "agent/live")
                       for path in sorted((SOURCE / part).glob("*.c")))
    return f"MAKEFLAGS= make -sB -C project -j{jobs} {objects}\n"


def builds():
    for jobs in (CPUS, 8 * CPUS):
        yield Workload(f"make-j{jobs}", fixed(script=build_script(jobs)), EVEN, agent_cpu=0.01)


def threaded():
    def xz_threads(_):
        name = write_text("threads", 14e6 * CPUS)
        return Work(script=f"xz -3 -T{CPUS} --block-size=1MiB -c {name} >/dev/null\n")

    yield Workload("xz-threads", xz_threads, EVEN)
    for name, command in (("openmp", "./burn openmp"),
                          ("multiprocessing", f"{PYTHON} jobs/pool.py")):
        yield Workload(name, fixed([f"{command} {2.5 * CPUS}"]), EVEN, counts_cpus=True)
    crowd = burners(SHORT[:6] + [0.8])
    yield Workload("turns-wide-halfway", fixed([*crowd, "./burn late 3 1.5"]), EVEN,
                   counts_cpus=True)
    yield Workload("counts-after-60-ms", fixed([*crowd, f"./burn late {2 * CPUS} 0.06"]),
                   {"later": 1.05}, counts_cpus=True)
    yield Workload("short-jobs-count", short_jobs_count, {"first": 1.05, "later": 1.05})
    yield Workload("pool-after-imports", fixed([*crowd, f"{PYTHON} jobs/pool.py {2 * CPUS}"]),
                   {"later": 1.05}, counts_cpus=True)


def short_jobs_count(_):
    """Every job counts its CPUs after 60 ms, by when the short ones are confined."""
    sizes = [2 * SHORT_SECONDS * (1 + i % 3) / 2 for i in range(len(SHORT) // 2)] + [2.4 * SCALE]
    return Work([f"./burn late {size} 0.06 <{write_text(f'size-{i}', 1e6 * size)}"
                 for i, size in enumerate(sizes)])


def priorities():
    """The script ends when the jobs of normal priority have."""
    normal = burners(SHORT * 2)
    for name, wrapper in (("nice-19", "nice -n 19"), ("sched-idle", "chrt --idle 0")):
        def work(run, wrapper=wrapper):
            return Work(script=f"{wrapper} ./burn 4.8 & low=$!\n" + "".join(
                f'{job} & normal="$normal $!"\n' for job in normal) +
                ("wait\n" if run < 2 else "wait $normal; kill $low\n"))

        yield Workload(f"beside-{name}", work, {"later": 1.10})
    yield Workload("all-niced", fixed([f"nice {job}" for job in burners(SKEWED)]), {"later": 0.80})


def shared_hosts():
    first, second = sorted(os.sched_getaffinity(0))[:2]
    busy = "./burn 1000"
    hosts = {f"bound-{place}{name}": ([f"{nice} taskset -c {cpu} {busy}"], 0.78)
             for place, cpu in (("first", first), ("second", second))
             for name, nice in (("", ""), ("-nice", "nice -n -10"))}
    hosts |= {f"roaming-{count}": ([busy] * count, NO_HARM) for count in (1, 2)}
    for name, (outsiders, most) in hosts.items():
        yield Workload(name, sized(SKEWED), {"later": most, "later as nobody": most},
                       outsiders=outsiders)


def storms():
    loop = f"(i=0; while [ $((i += 1)) -le {8000 // CPUS} ]; do /bin/true $i; done)"
    yield Workload("storm-inside", fixed([loop] * CPUS), {"later": 1.05, "later as nobody": 1.05})
    yield Workload("storm-xargs", fixed(script=f"seq 5000 | xargs -n1 -P{CPUS} true\n"),
                   EVEN_FOR_ALL)
    yield Workload("storm-outside", fixed([loop] * CPUS), {"first": NO_HARM}, outside=True)


def all_workloads():
    shutil.copytree(SOURCE / "tests/bench/jobs", "jobs")
    return [*shapes.workloads(), *loops.workloads(), *gaining(), *without_gain(), *odd_readers(),
            *builds(), *threaded(), *priorities(), *shared_hosts(), *storms()]
