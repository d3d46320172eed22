"""Interrupts, time limits, and resuming."""
import os
import pathlib
import signal
import sys
import time

from support import (PARALLEL, PATIENCE, QUEUE, Case, alive, has_open, lines, read, rows, sh, until,
                     wait_for)

# Notes every signal, and leaves behind a process that ignores them and has left the group.
COUNTER = [sys.executable, "-Sc", """
import os, signal, sys, time
def note(name, text):
    with open(name, "a") as file:
        file.write(f"{text}\\n")
wanted = {signal.SIGINT, signal.SIGTERM}
signal.pthread_sigmask(signal.SIG_BLOCK, wanted)
if (child := os.fork()) == 0:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, wanted)
    os.setsid()
    time.sleep(100)
note("pids", f"{os.getpid()} {child}")
got = signal.sigwait(wanted)
while got:
    note("signals", f"{sys.argv[1]}:{signal.Signals(got).name}")
    while os.path.exists("stay"):
        time.sleep(0.02)
    got = (info := signal.sigtimedwait(wanted, 0.3)) and info.si_signo
sys.exit(1)
"""]
NOTE = sh('echo "$1" >>ran; [ ! -e "fail-$1" ]')


class Interrupts(Case):
    def check_once(self, queue, send, number):
        wait_for(lambda: len(read("pids")) == 4)
        send()
        self.assertEqual(queue.wait(PATIENCE), -number)
        self.assertEqual(sorted(read("signals")), [f"a:{number.name}", f"b:{number.name}"])
        self.assertEqual([alive(pid) for pid in read("pids")], [False] * 4)

    def start_counters(self):
        return self.start([*QUEUE, "-P2", *COUNTER], lines(*"abcd"))

    def test_ctrl_c_reaches_each_job_once_and_leaves_nothing(self):
        queue, terminal = self.on_terminal(lines(*"abcd"), "-P2", *COUNTER)
        self.check_once(queue, lambda: os.write(terminal, b"\3"), signal.SIGINT)

    def test_so_does_a_signal_for_the_group(self):
        queue = self.start_counters()
        self.check_once(queue, lambda: os.killpg(queue.pid, signal.SIGINT), signal.SIGINT)

    def test_so_does_a_signal_for_the_queue_alone(self):
        queue = self.start_counters()
        self.check_once(queue, queue.terminate, signal.SIGTERM)

    def test_a_second_ctrl_c_ends_jobs_that_stay(self):
        pathlib.Path("stay").touch()
        queue, terminal = self.on_terminal(lines(*"abcd"), "-P2", "--log-level=info", *COUNTER)
        wait_for(lambda: len(read("pids")) == 4)
        os.write(terminal, b"\3")
        self.read_until(terminal, b"waiting for 2 jobs; interrupt again")
        os.write(terminal, b"\3")
        self.assertEqual(queue.wait(PATIENCE), -signal.SIGINT)
        self.assertEqual([alive(pid) for pid in read("pids")], [False] * 4)

    def test_no_job_slips_past_an_interrupt_while_many_start(self):
        queue = self.start([*QUEUE, "-uP0", *sh("echo $$ >>pids; exec sleep 100")],
                           lines(*range(300)))
        wait_for(lambda: read("pids"))
        os.killpg(queue.pid, signal.SIGTERM)
        self.assertEqual(queue.wait(PATIENCE), -signal.SIGTERM)
        self.assertFalse(any(alive(pid) for pid in read("pids")))

    def test_what_a_finished_job_left_running_is_spared(self):
        script = "sleep 100 >&- 2>&- & echo $! >$1; [ $1 = a ] || wait"
        queue = self.start([*QUEUE, "-P1", *sh(script)], lines(*"ab"))
        wait_for(lambda: read("b"))
        queue.terminate()
        queue.wait(PATIENCE)
        self.assertEqual([alive(read(name)[0]) for name in "ab"], [True, False])

    def test_a_job_can_use_the_terminal(self):
        queue, terminal = self.on_terminal(b"a\n", *sh("read word </dev/tty; echo got $word"))
        os.write(terminal, b"secret\n")
        self.read_until(terminal, b"got secret")
        self.assertEqual(queue.wait(PATIENCE), 0)

    def test_a_timeout_ends_the_job_with_its_descendants_and_no_other(self):
        script = """[ $1 = slow ] || exit 0
            (setsid sleep 100 & echo $! >>pids); (trap '' TERM; exec sleep 100) & echo $! $$ >>pids
            echo so far; trap 'exit 0' TERM; wait"""
        done = self.queue(lines("slow", "next"), "-P1", "--timeout=2", "--joblog=log", *sh(script),
                          status=123)
        self.assertEqual([alive(pid) for pid in read("pids")], [False] * 3)
        self.assertEqual([row[6] for row in rows()], [b"-1", b"0"])
        self.assertEqual(done.stdout, b"so far\n")
        self.assertIn(b"failed (timed out): slow", done.stderr)

    def test_time_under_ctrl_z_does_not_count(self):
        queue = self.start([*QUEUE, "--timeout=3", *sh(f"echo $$ >pid; {until('[ -e go ]')}")],
                           b"a\n")
        wait_for(lambda: read("pid"))
        os.killpg(queue.pid, signal.SIGSTOP)
        time.sleep(3.1)
        pathlib.Path("go").touch()
        os.killpg(queue.pid, signal.SIGCONT)
        self.assertEqual(queue.wait(PATIENCE), 0)


class Resume(Case):
    def resume(self, items, *words, **options):
        """Returns the items that ran."""
        pathlib.Path("ran").unlink(missing_ok=True)
        self.queue(items, "--joblog=log", "--resume", *(words or NOTE), **options)
        return sorted(read("ran"))

    def test_it_runs_what_has_not_succeeded_in_whatever_order_the_items_come(self):
        pathlib.Path("fail-b").touch()
        command = [*NOTE, "out/{/}"]
        self.assertEqual(self.resume(lines(*"abc"), *command, status=123), list("abc"))
        os.remove("fail-b")
        self.assertEqual(self.resume(lines(*"dcbaa"), *command), list("abd"))
        self.assertEqual(self.resume(lines(*"aabcd"), *command), [])

    def test_what_succeeded_under_another_command_runs_again(self):
        for words in (["true"], [*NOTE[:3], "other", "{}"], [*NOTE, "more"], [*NOTE, "a/{#}-{/}"],
                      [*NOTE, "b/{#}-{/}"], NOTE):
            self.assertEqual(self.resume(lines("a"), *words), ["a"] * (words != ["true"]), words)

    def test_so_does_an_item_whose_number_has_changed_if_the_command_has_it(self):
        self.resume(lines(*"ab"), *NOTE, "out/{#}")
        self.assertEqual(self.resume(lines(*"cba"), *NOTE, "out/{#}"), ["a", "c"])

    def test_a_job_that_an_interrupt_cut_short_runs_again_whatever_its_status(self):
        command = sh(f"trap 'exit 0' TERM; echo half; echo $1 >>ran; {until('[ -e go ]')}")
        queue = self.start([*QUEUE, "--joblog=log", *command], b"a\n")
        wait_for(lambda: read("ran"))
        queue.terminate()
        self.assertEqual(self.finish(queue).stdout, b"")
        pathlib.Path("go").touch()
        self.assertEqual(self.resume(b"a\n", *command), ["a"])

    def test_successes_that_match_no_item_are_mentioned(self):
        self.resume(lines("a", "b"), "true")
        done = self.queue(b"a\n", "--log-level=warning", "--joblog=log", "--resume", "true")
        self.assertIn(b"1 success in log matched no item", done.stderr)

    def test_any_item_is_recognised(self):
        items = b"a\nb\0" b"\0" b"'\"\\\0" b"c\td \r\0" b"\xff\0"
        self.queue(items, "--joblog=log", "-0", *NOTE)
        self.assertEqual(self.resume(items + b"a b\0", "-0", *NOTE), ["a", "b"])

    def test_it_resumes_after_parallel_and_parallel_after_it(self):
        items = lines("a b", "it's", "'c'")
        self.execute([*PARALLEL, "--joblog", "log", "-q", *NOTE], items)
        self.assertEqual(self.resume(items + b"d\n"), ["d"])
        done = self.execute([*PARALLEL, "--joblog", "log", "--resume", "echo"], items + b"d\ne\n")
        self.assertEqual(done.stdout, b"e\n")

    def test_it_resumes_after_sigkill(self):
        command = ["-P1", *sh(f"echo $1 >>ran; [ $1 != c ] || {{ echo $$ >pid; "
                              f"{until('[ -e go ]')}; }}")]
        for number, kill in enumerate((os.kill, os.killpg)):
            os.mkdir(str(number))
            os.chdir(str(number))
            queue = self.start([*QUEUE, "--joblog=log", *command], lines(*"abcd"))
            wait_for(lambda: read("pid"))
            kill(queue.pid, signal.SIGKILL)
            wait_for(lambda: not alive(read("pid")[0]))
            pathlib.Path("go").touch()
            self.assertEqual(self.resume(lines(*"abcd"), *command), ["c", "d"])

    def test_a_row_that_was_cut_short_proves_nothing(self):
        self.resume(lines("a", "bc"), "-P1", *NOTE)
        log = pathlib.Path("log")
        log.write_bytes(log.read_bytes().replace(b"\n", b"\t\r\n")[:-4])
        self.assertEqual(self.resume(lines("a", "b", "bc")), ["b", "bc"])
        self.assertEqual([row[0] for row in rows()], [b"1", b"2", b"3"])

    def test_a_status_that_is_no_whole_number_is_not_taken_for_success(self):
        self.resume(b"a\n")
        header, row = pathlib.Path("log").read_text().splitlines()
        for column in (6, 7):
            for status in ("-", " ", ".", "E", "0.5", "0,1", "0 1"):
                fields = row.split("\t")
                fields[column] = status
                pathlib.Path("log").write_bytes(lines(header, "\t".join(fields)))
                done = self.queue(b"a\n", "--joblog=log", "--resume", *NOTE, status=1)
                self.assertIn(b"line 2 of log is not a row", done.stderr)

    def test_a_file_that_is_no_joblog_is_left_alone(self):
        self.resume(b"a\n")
        for text in ("precious\n", "precious",
                     pathlib.Path("log").read_text().replace("\n", "\r")):
            pathlib.Path("log").write_text(text)
            self.assertEqual(self.resume(b"a\n", status=1), [])
            self.assertEqual(pathlib.Path("log").read_bytes(), text.encode())

    def test_a_second_queue_waits_for_the_joblog(self):
        command = ["--joblog=log", "--resume", *sh(f"echo $1 >>ran; {until('[ -e go ]')}")]
        first = self.start([*QUEUE, *command], b"a\n")
        wait_for(lambda: read("ran"))
        second = self.start([*QUEUE, *command], b"a\n")
        wait_for(lambda: has_open(second.pid, "log") or second.poll() is not None)
        pathlib.Path("go").touch()
        self.assertEqual(first.wait(PATIENCE), 0)
        second.wait(PATIENCE)
        self.assertEqual(read("ran"), ["a"])

    def test_print_order_leaves_the_joblog_alone(self):
        self.resume(b"a\n")
        before = rows()
        for flags, expected in (([], b"a\nb\n"), (["--resume"], b"b\n")):
            done = self.queue(b"a\nb\n", "--print-order", "--joblog=log", *flags, *NOTE)
            self.assertEqual((sorted(done.stdout), rows()), (sorted(expected), before))
