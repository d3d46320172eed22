"""Which jobs start when."""
import json
import os
import pathlib
import shutil
import sys
import unittest

from support import CPUS, EVENKEEL, QUEUE, Case, burn, lines, read, sh, until, wait_for

TWO_CPUS = unittest.skipIf(len(CPUS) < 2, "needs two CPUs")
# Two of them hold their memory together, for long enough that the queue samples it.
HOG = """
import mmap, os, sys, time
start = time.monotonic()
held = b"x" * (20 << 20)
shared = mmap.mmap(-1, 2 * len(held))
shared.write(held)
shared.write(held)
with open(f"{sys.argv[1]}.{os.getppid()}", "ab", buffering=0) as ready:
    ready.write(b".")
    while os.fstat(ready.fileno()).st_size < 2:
        time.sleep(0.02)
time.sleep(max(0.4, 2 * (time.monotonic() - start)))
"""


def on_two_cpus():
    os.sched_setaffinity(0, CPUS[:2])


def marked(script):
    return sh(f"echo + >>marks; {script}; echo - >>marks")


def started(count):
    """A piece of script that waits until so many jobs have."""
    return until(f'[ "$(grep -c + marks)" -ge {count} ]')


def most_at_once():
    marks = read("marks")
    os.remove("marks")
    return max(marks[:end].count("+") - marks[:end].count("-") for end in range(len(marks)))


def write_sizes(**sizes):
    for name, size in sizes.items():
        pathlib.Path(name).write_bytes(bytes(size))


class Starts(Case):
    def test_without_history_the_largest_input_goes_first(self):
        os.mkdir("folder")
        write_sizes(a=1, b=9000, c=3, z=0, **{"folder/x": 3, "folder/y": 3})
        items, expected = lines(*"zac", "folder", "b"), lines("b", "folder", *"caz")
        self.assertEqual(self.queue(items, "--print-order").stdout, expected)
        self.assertEqual(self.queue(items, "-P1", "echo").stdout, expected)

    def test_otherwise_they_go_as_listed(self):
        self.assertEqual(self.queue(lines(*"bca"), "-P1", "echo").stdout, lines(*"bca"))

    def test_history_counts_for_more_than_size_and_knows_jobs_that_wait(self):
        write_sizes(quick=9, slow=1)
        command = sh(f"[ $1 = slow ] || exit 0; {until('grep -q quick$ log')}; sleep 0.5")
        self.queue(b"quick\nslow\n", "-P2", "--joblog=log", *command)
        self.assertEqual(self.queue(b"quick\0slow", "-0", "--print-order", *command).stdout,
                         b"slow\0quick\0")

    def test_a_job_that_always_times_out_comes_to_start_first(self):
        command = ["--timeout", "0.3", *sh("[ $1 != stuck ] || sleep 100; sleep 0.06")]
        self.queue(lines("a", "b", "stuck"), *command, status=123)
        self.assertEqual(self.queue(lines("a", "b", "stuck"), "--print-order", *command).stdout[:5],
                         b"stuck")

    def test_a_rule_counts_for_most(self):
        write_sizes(a=9, b=1)
        pathlib.Path("rules").write_text("[sizes]\necho b = 1m\n")
        self.assertEqual(self.queue(b"a\nb\n", "--config=rules", "-P1", "echo").stdout, b"b\na\n")

    def test_a_cap_is_reached_and_never_passed(self):
        self.queue(lines(*range(7)), "-P3", *marked(f"{started(3)}; sleep 0.05"))
        self.assertEqual(most_at_once(), 3)

    @TWO_CPUS
    def test_without_a_cap_three_known_jobs_share_two_cpus_unless_they_can_time_out(self):
        job = marked(f"{started('$TOGETHER')}; sleep 0.3")
        for case, (words, expected) in enumerate((([], 3), (["--timeout=100"], 2),
                                                  (["timeout", "100"], 2))):
            for together in (2, expected):
                self.queue(lines(*"abc"), f"--state-dir={case}", *words, *job,
                           preexec_fn=on_two_cpus, env={**os.environ, "TOGETHER": str(together)})
                self.assertEqual(most_at_once(), together, words)

    @TWO_CPUS
    def test_before_the_tail_each_cpu_has_one_job(self):
        queue = self.start([*QUEUE, *marked(f"{started(2)}; sleep 0.05")], preexec_fn=on_two_cpus)
        os.write(queue.stdin.fileno(), lines(*range(7)))
        wait_for(lambda: len(read("marks")) == 14)
        self.assertEqual((self.finish(queue).returncode, most_at_once()), (0, 2))

    def test_slow_input_is_run_as_it_comes(self):
        queue = self.start([*QUEUE, "echo"])
        for item in lines("a"), lines("b"):
            os.write(queue.stdin.fileno(), item)
            self.read_until(queue.stdout.fileno(), item)
        self.assertEqual(self.finish(queue).returncode, 0)

    @TWO_CPUS
    def test_jobs_that_were_wide_take_turns(self):
        command = marked(f"{started('$TOGETHER')}; {burn(0.4)} & {burn(0.4)}; wait")
        for expected in (2, 1):
            self.queue(b"a\nb\n", *command, preexec_fn=on_two_cpus,
                       env={**os.environ, "TOGETHER": str(expected)})
            self.assertEqual(most_at_once(), expected)

    def limited_cgroup(self, controller, files, limit):
        """Makes one beneath our own, and returns a function that joins it. The files are those
        of cgroup v1 and v2."""
        for line in pathlib.Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own = pathlib.Path(f"/sys/fs/cgroup/{controllers}{path}")
            file = files[not controllers]
            if controller not in (controllers or controller).split(",") or \
                    not os.access(own, os.W_OK):
                continue
            cgroup = own / f"queue-test-{os.getpid()}"
            cgroup.mkdir()
            self.addCleanup(cgroup.rmdir)
            self.addCleanup(wait_for, lambda path=cgroup: not read(path / "cgroup.procs"))
            if (cgroup / file).exists():
                (cgroup / file).write_text(str(limit))
                return lambda: (cgroup / "cgroup.procs").write_text("0")
        self.skipTest(f"cannot make a {controller} cgroup here")

    def test_jobs_that_would_not_fit_in_memory_together_take_turns(self):
        join = self.limited_cgroup("memory", ("memory.limit_in_bytes", "memory.max"), 200 << 20)
        pathlib.Path("hog.py").write_text(HOG)
        hog = f"{sys.executable} -IS hog.py $1"
        command = ["-P2", *marked(f"{started('${TOGETHER:-1}')}; {hog} & {hog}; wait")]
        self.queue(b"a\nb\n", *command, env={**os.environ, "TOGETHER": "2"})
        self.assertEqual(most_at_once(), 2)
        self.queue(b"a\nb\n", *command, preexec_fn=join)
        self.assertEqual(most_at_once(), 1)

    @TWO_CPUS
    def test_the_tail_starts_no_job_whose_memory_may_not_fit(self):
        join = self.limited_cgroup("memory", ("memory.limit_in_bytes", "memory.max"), 280 << 20)
        grow = "sleep 0.5; head -c 100M /dev/zero; sleep 0.5"

        def confine():
            join()
            on_two_cpus()

        for _ in range(2):
            self.queue(lines(*"abc"), *marked(f"({grow}) | tail >/dev/null"), preexec_fn=confine)
            self.assertEqual(most_at_once(), 2)

    @TWO_CPUS
    def test_under_a_quota_of_one_cpu_jobs_take_turns_unless_a_cap_is_given(self):
        join = self.limited_cgroup("cpu", ("cpu.cfs_quota_us", "cpu.max"), 100000)
        self.queue(lines(*"abcd"), *marked("sleep 0.1"), preexec_fn=join)
        self.assertEqual(most_at_once(), 1)
        self.queue(lines(*"ab"), "-P2", *marked(started(2)), preexec_fn=join)
        self.assertEqual(most_at_once(), 2)

    def test_the_session_sees_each_item_as_a_job_and_needs_no_root(self):
        shutil.copy(EVENKEEL, "evenkeel")
        nobody = {"user": 65534, "group": 65534, "extra_groups": []} if os.geteuid() == 0 else {}
        if nobody:
            os.chown(".", 65534, 65534)
        work = "while [ $(cut -d' ' -f14 /proc/$$/stat) -lt 30 ]; do i=0; " \
               "while [ $((i += 1)) -lt 20000 ]; do :; done; done"
        done = self.execute(["./evenkeel", *QUEUE[1:], "--log=decisions", "--record=recording",
                             *sh(work)], lines(*"abc"), **nobody)
        self.assertEqual(done.returncode, 0, done.stderr)
        events = map(json.loads, pathlib.Path("decisions").read_text().splitlines())
        self.assertEqual(len({event["pid"] for event in events if event["event"] == "place"}), 3)
        self.assertEqual(self.execute([EVENKEEL, "replay", "recording"], b"").returncode, 0)
