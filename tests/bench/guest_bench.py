"""Races the kernel on 8 CPUs, in a QEMU guest. tests/guest/race.sh has the bursts."""
import collections
import statistics
import subprocess
import sys

from harness import Ratio, Stated, parser, progress
from workload import SOURCE

TARGETS = collections.defaultdict(lambda: 0.80, {"log-normal": 0.77})  # for every round
Run = collections.namedtuple("Run", "wall outsider whole agent saved", defaults=[None, None])


def race(arguments):
    """Gives the runs by row and mode."""
    runs = collections.defaultdict(lambda: collections.defaultdict(list))
    command = [SOURCE / "tests/guest/qemu.sh", *arguments.files, "race", "0",
               f"ROUNDS={arguments.rounds}", f"SHORT_MS={round(1000 * arguments.short)}",
               f"ROWS={arguments.only.pattern or '.'}", f"MODES={arguments.modes}",
               *["LOG=1"] * arguments.log]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as guest:
        for line in guest.stdout:
            words = line.split()
            if words == ["finished"]:
                return runs
            if len(words) not in (5, 6, 7) or not words[2].isdigit():
                print(line, end="", file=sys.stderr)
                continue
            progress(line.strip())
            runs[words[0]][words[1]].append(
                Run(*(int(word) / 1e6 for word in words[2:5]), *map(float, words[5:])))
    sys.exit("the guest stopped early; see race.console beside its disks")


def report(row, runs):
    for mode, own in runs.items():
        ratio = Ratio([run.wall for run in own], [run.wall for run in runs["kernel"]])
        notes = []
        if own[0].agent:
            missed = max(ratio.values) > TARGETS[row]
            notes.append(f"worst round {max(ratio.values):.3f} (at most {TARGETS[row]:.2f})" +
                         " MISSED" * missed)
            notes.append(f"{statistics.median(run.agent for run in own):.1f} s agent CPU")
            notes.append(str(Stated(*([run.whole for run in side]
                                      for side in (own, runs["kernel"])),
                                    [run.saved for run in own])))
        if own[0].outsider:
            share = statistics.median(run.outsider / run.wall for run in own)
            notes.append(f"the outsider got {share:.2f} of a CPU")
        print(f"{row:19} {mode:7} {statistics.median(run.wall for run in own):6.2f} s  {ratio}  "
              f"{'; '.join(notes)}")


def main():
    known = parser(__doc__, rounds=3)
    known.add_argument("files", nargs=3, help="the guest's kernel, root disk and payload")
    known.add_argument("--modes", default=".", help="one for root, nobody and hand")
    known.add_argument("--short", type=float, default=3, help="the seconds of a short job")
    known.add_argument("--log", action="store_true", help="print which CPUs were held when")
    arguments = known.parse_args()
    results = race(arguments)
    progress("")
    print(f"8 emulated CPUs; median (least-most) of {arguments.rounds} rounds")
    print(f"{'row':19} {'run':7} {'wall':>8}  x kernel")
    for row, runs in results.items():
        report(row, runs)


if __name__ == "__main__":
    main()
