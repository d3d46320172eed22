"""Whatever befalls a launcher, a resumed one delivers each item's output whole.
$SEED and $CASES choose other mishaps."""
import os
import pathlib
import random
import resource
import signal
import time

from support import QUEUE, Case, front_end, limited, lines, rows, tool_environment

SEED = int(os.environ.get("SEED", 1))
ITEMS = 24
# It takes a signal as a request to stop early, and then claims success.
JOB = """#!/bin/sh
trap 'exit 0' INT TERM
seq -f "$1 first %g" "$(($1 * 20))"
sleep 0.0"$(($1 % 5))"
echo "$1 last"
"""


def output_of(item):
    return lines(*(f"{item} first {i + 1}" for i in range(item * 20)), f"{item} last")


class Mishaps(Case):
    def launch(self, command, **options):
        """Returns the process, and the file that gets its output."""
        out = pathlib.Path(f"out.{len(os.listdir())}")
        with out.open("wb") as file:
            return self.start(command, lines(*range(1, ITEMS + 1)), stdout=file,
                              env=tool_environment(), **options), out

    def starve(self, command, generator):
        """Of room for its output or its joblog, or of descriptors."""
        kind, limit = generator.choice([(resource.RLIMIT_FSIZE, generator.randint(1, 400)),
                                        (resource.RLIMIT_FSIZE, generator.randint(400, 20000)),
                                        (resource.RLIMIT_NOFILE, generator.randint(8, 30))])
        return self.launch(command, preexec_fn=limited(kind, limit))

    def disturb(self, command, generator):
        process, out = self.launch(command)
        time.sleep(generator.uniform(0, 0.15))
        generator.choice([os.kill, os.killpg])(process.pid, generator.choice(
            [signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGKILL]))
        return process, out

    def check(self, command, generator):
        pathlib.Path("job").write_text(JOB)
        os.chmod("job", 0o755)
        outs = []
        for _ in range(3):
            process, out = generator.choice([self.starve, self.disturb, self.disturb])(
                command, generator)
            self.finish(process)
            outs.append(out)
        process, out = self.launch(command)
        done = self.finish(process)
        self.assertEqual(done.returncode, 0, done.stderr)
        texts = [b"\n" + path.read_bytes() for path in (*outs, out)]
        for item in range(1, ITEMS + 1):
            self.assertTrue(any(b"\n" + output_of(item) in text for text in texts), item)
        self.assertEqual([int(row[0]) for row in rows() if row[6:8] == [b"0", b"0"]],
                         list(range(1, ITEMS + 1)))

    def check_many(self, launcher):
        generator = random.Random(SEED)
        for case in range(int(os.environ.get("CASES", 12))):
            flags = [f"-j{generator.randint(2, 5)}", *generator.choice([[], ["-k"]])]
            os.mkdir(str(case))
            os.chdir(str(case))
            with self.subTest(seed=SEED, case=case):
                self.check([*launcher(), *flags, "--joblog", "log", "--resume", "./job"], generator)
            os.chdir("..")

    def test_the_queue(self):
        self.check_many(lambda: QUEUE)

    def test_parallel(self):
        self.check_many(lambda: front_end("parallel"))
