"""Loops as people write them: of burners, and of real programs over the files of Debian 12."""
import dataclasses
import functools
import os
import pathlib
import random
import shlex
import subprocess

from workload import CPUS, PYTHON, SCALE, Work, Workload, burners, burst, empty_folder, fixed

LIBRARIES = "/usr/lib/x86_64-linux-gnu"
FIND = "find /usr/bin -type f -name 'x86_64-*'"
EACH = "for f in ITEMS; do JOB & done; wait"
UNDER_EVENKEEL = ("first", "later", "first as nobody", "later as nobody")
# A shell's $$ is not the subshell's, and dash has no $BASHPID.
FAVOUR = '[ "$f" != "$LARGEST" ] || { read -r me _ </proc/self/stat; renice -n -20 "$me"; }'
CPYTHON_TESTS = ("argparse array ast bytes codecs collections configparser csv deque descr dict "
                 "difflib enum functools heapq itertools long math pickle re set struct "
                 "unicode userstring").split()


@dataclasses.dataclass(frozen=True)
class Loop:
    """In `text`, ITEMS stands for `items` and JOB for `job`, which works on the item in $f."""
    items: str  # shell words
    job: str
    text: str = EACH
    shell: str = "sh"

    def script(self, job=None):
        return self.text.replace("ITEMS", self.items).replace("JOB", job or self.job) + "\n"

    @functools.cache
    def largest(self):
        """Runs the items one by one. Gives the largest, and its share of their CPU time."""
        def seconds(item):
            child = subprocess.Popen(
                self.job, shell=True, cwd="out",
                env={**os.environ, "f": item, "name": pathlib.Path(item).name},
                stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            return sum(os.wait4(child.pid, 0)[2][:2])

        empty_folder("out")
        items = subprocess.check_output(f"printf '%s\\n' {self.items}", shell=True, text=True)
        sizes = {item: seconds(item) for item in items.splitlines()}
        item = max(sizes, key=sizes.get)
        return item, sizes[item] / sum(sizes.values())

    def work(self, _):
        item, share = self.largest()
        expert = self.script(f"{{ {FAVOUR}; {self.job}; }}")
        return Work(script=self.script(), expert=f"export LARGEST={shlex.quote(item)}\n{expert}",
                    longest_share=share, shell=self.shell, folder="out")


def capped(slots):
    """The start of a loop's body that waits for one of so many slots, in bash."""
    return f"((++started <= {slots})) || wait -n; "


REAL = {
    "tar": Loop("/usr/include/*/", 'tar -cjf "$name.tbz" -C /usr/include "$name"',
                'for f in ITEMS; do name=$(basename "$f"); JOB & done; wait'),
    "find": Loop(f"$({FIND})", 'xz -2 -c "$f" >"${f##*/}.xz"',
                 FIND + " | { while read -r f; do JOB & done; wait; }"),
    "two-steps": Loop("/usr/lib/python3.11/*/",
                      '(t=$(basename "$f").tar; tar -cf "$t" -C "$f" . && bzip2 "$t")'),
    "pipeline": Loop(f"{LIBRARIES}/libc*.so.*", 'gzip -c "$f" | sha512sum >"${f##*/}.sum"'),
    "wait-n": Loop(f"{LIBRARIES}/lib*.a", 'bzip2 -c "$f" >"${f##*/}.bz2"',
                   f"for f in ITEMS; do {capped(4 * CPUS)}JOB & done; wait", "bash"),
    "xargs": Loop("/usr/share/i18n/locales/*", 'zstd -19 -q "$f" -o "${f##*/}.zst"',
                  f"ls ITEMS | xargs -n1 -P{16 * CPUS} sh -c 'f=$0; JOB'"),
    "popen": Loop(f"{LIBRARIES}/lib[x-z]*.so.*", 'xz -2 -c "$f" >"$name.xz"',
                  f"{PYTHON} ../jobs/compress.py ITEMS"),
    "compileall": Loop("/usr/lib/python3.11/*/",
                       f'{PYTHON} -X pycache_prefix=cache -m compileall -qq -f "$f"'),
}


def over_sizes(sizes, before="", shell="sh"):
    listed = " ".join(f"{size:.4f}" for size in sizes)
    return fixed(script=f"for s in {listed}; do {before}./burn $s & done; wait\n", shell=shell)


def of_burners():
    """Yields each loop's name, its work, and the most of the kernel's time for a later run."""
    def short(count, size):
        return [size] * round(count * SCALE)

    generator = random.Random(1)
    unequal = [size * generator.lognormvariate(0, 1.5) for size in short(119, 0.014)]
    unequal.insert(len(unequal) // 2, sum(unequal) / SCALE)
    apart = " & sleep 0.15\n".join(burners(short(4, 0.6) + [7.2] + short(8, 0.6)))
    yield "apart", fixed(script=burst([apart])), 0.81
    yield "capped", over_sizes([0.2, 0.2, 4.8] + short(24, 0.2)[2:], capped(4 * CPUS), "bash"), 0.78
    yield "waves", fixed(script=3 * burst(burners(short(7, 0.2) + [1.4]))), 0.73
    yield "60-short", over_sizes(short(60, 0.06) + [3.6]), 0.78
    yield "160-short", over_sizes(short(160, 0.025) + [4]), 0.80
    yield "unequal", over_sizes(unequal, 'name=$(basename "$s"); '), 0.82
    sizes = [2.4] + short(12, 0.2)
    yield "second-long", over_sizes(sizes + [2.4], capped(len(sizes)), "bash"), 1.03


def workloads():
    for name, work, most in of_burners():
        yield Workload(f"burn-{name}", work, {"later": most, "later as nobody": None},
                       earlier_runs=1)
    for name, loop in REAL.items():
        yield Workload(f"real-{name}", loop.work, dict.fromkeys(("expert", *UNDER_EVENKEEL)),
                       earlier_runs=1)
    tests = burst(f"{PYTHON} -B /usr/lib/python3.11/test/test_{name}.py" for name in CPYTHON_TESTS)
    yield Workload("poor-sizes", fixed(script='export TMPDIR="$PWD"\n' + tests, folder="out"),
                   {"first": 1.03, "first as nobody": 1.03})
