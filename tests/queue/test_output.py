"""How the jobs' output is printed."""
import os
import pathlib
import resource
import select
import signal

from support import PARALLEL, PATIENCE, QUEUE, Case, limited, lines, read, rows, sh, until, wait_for

# Job a prints before and after b does, and ends last.
OVERLAP = sh(f"""if [ $1 = a ]; then echo a1; touch a; {until('grep -q "^2" log')}; echo a2
                 else {until('[ -e a ]')}; echo b1; echo b2; fi""")
BIG = "yes $1 | head -c 6000000"


class Output(Case):
    def test_each_job_prints_in_one_piece_as_under_parallel(self):
        theirs = self.execute([*PARALLEL, "-qj2", "--joblog", "log", *OVERLAP], b"a\nb\n")
        os.remove("a")
        ours = self.queue(b"a\nb\n", "-j2", "--joblog", "log", *OVERLAP)
        self.assertEqual((ours.stdout, theirs.stdout), (lines("b1", "b2", "a1", "a2"),) * 2)

    def test_ungrouped_output_streams(self):
        ours = self.queue(b"a\nb\n", "-uj2", "--joblog", "log", *OVERLAP)
        self.assertEqual(ours.stdout, lines("a1", "b1", "b2", "a2"))

    def test_keep_order_follows_the_input_though_the_starts_do_not(self):
        for size in (1, 3, 2):
            pathlib.Path(str(size)).write_bytes(bytes(size * 100000))
        done = self.queue(lines(1, 3, 2), "-kP1", *sh("echo $1 | tee -a started"))
        self.assertEqual((done.stdout, read("started")), (lines(1, 3, 2), ["3", "2", "1"]))

    def test_keep_order_goes_on_with_the_first_items_once_much_output_waits(self):
        for size in range(1, 13):
            pathlib.Path(str(size)).write_bytes(bytes(1000 << size))
        done = self.queue(lines(*range(1, 13)), "-k", "-P1",
                          *sh("echo $1 >>starts; head -c 6000000 /dev/zero"))
        self.assertEqual(len(done.stdout), 72_000_000)
        self.assertEqual(read("starts"), ["12", "11", "10", *map(str, range(1, 10))])

    def test_keep_order_prints_what_ran_after_a_halt(self):
        pathlib.Path("large").write_bytes(bytes(100000))
        done = self.queue(lines("small", "large"), "-kP1", "--halt", *sh("echo $1; false"),
                          status=123)
        self.assertEqual(done.stdout, b"large\n")

    def test_large_output_spills_and_leaves_no_file(self):
        os.mkdir("spill")
        done = self.queue(lines(*"abcd"), "-kP4", *sh(f"{BIG}; {BIG} >&2"),
                          env={**os.environ, "TMPDIR": "spill"})
        expected = b"".join(lines(item) * 3000000 for item in "abcd")
        self.assertTrue(done.stdout == expected and done.stderr == expected)
        self.assertEqual(os.listdir("spill"), [])

    def test_keep_order_takes_only_the_jobs_out_of_turn_that_could_decide_the_end(self):
        for name in range(20):
            pathlib.Path(str(name)).write_bytes(bytes((900 if name == 9 else 100 + name) * 1000))
        self.queue(lines(*range(20)), "-k", "-P1", *sh("echo $1 >>starts"))
        self.assertEqual(list(map(int, read("starts"))),
                         [9, *range(9), *range(10, 16), 19, 18, 17, 16])

    def test_the_spool_takes_only_as_much_as_waits_at_one_time(self):
        script = f"head -c 2M /dev/zero; [ $1 != 0 ] || {until('[ -e last ]')}; " \
                 "[ $1 != 9 ] || touch last"
        done = self.queue(lines(*range(10)), "-P2", *sh(script),
                          preexec_fn=limited(resource.RLIMIT_FSIZE, 8 << 20))
        self.assertEqual(len(done.stdout), 20 << 20)

    def test_the_background_keeps_only_the_stream_open_that_it_still_has(self):
        queue = self.start([*QUEUE, *sh(f"({until('[ -e go ]')}; echo late >&2) >/dev/null &")],
                           b"a\n")
        self.assertTrue(select.select([queue.stdout], [], [], PATIENCE)[0])
        self.assertEqual(queue.stdout.read(), b"")
        pathlib.Path("go").touch()
        self.read_until(queue.stderr.fileno(), b"late")

    def test_output_that_is_lost_is_no_success(self):
        done = self.queue(b"a\n", "--joblog=log", *sh(BIG + "; true"), status=1,
                          env={**os.environ, "TMPDIR": "missing"})
        self.assertIn(b"set TMPDIR", done.stderr)
        self.assertEqual(rows(), [])
        with open("/dev/full", "wb") as full:
            done = self.queue(b"a\n", "--joblog=log", "echo", status=1, stdout=full)
        self.assertIn(b"No space left", done.stderr)
        self.assertEqual(rows(), [])

    def test_a_job_may_reopen_its_standard_error(self):
        self.assertEqual(self.queue(b"a\n", *sh("echo 1 >&2; echo 2 >/dev/stderr")).stderr,
                         lines(1, 2))

    def test_a_reader_that_leaves_ends_endless_input(self):
        items = self.start(["yes"])
        queue = self.start([*QUEUE, "echo"], stdin=items.stdout)
        self.assertEqual(queue.stdout.readline(), b"y\n")
        queue.stdout.close()
        self.assertEqual((queue.wait(PATIENCE), queue.stderr.read()), (-signal.SIGPIPE, b""))

    def test_a_stalled_reader_holds_up_no_other_job(self):
        queue = self.start([*QUEUE, "-P1", *sh(f"{BIG}; echo $1 >>ended")], lines(*"abc"))
        wait_for(lambda: len(read("ended")) == 3)
        self.assertEqual(len(self.finish(queue).stdout), 18000000)

    def test_what_a_job_leaves_running_is_not_waited_for_and_may_still_print(self):
        with open("out", "wb") as out:
            self.queue(b"a\n", *sh(f"({until('[ -e go ]')}; echo late) & echo $1"), stdout=out,
                       stderr=out)
        self.assertEqual(read("out"), ["a"])
        pathlib.Path("go").touch()
        wait_for(lambda: read("out") == ["a", "late"])

    def test_a_terminal_shows_progress_and_keeps_none_of_it(self):
        queue, terminal = self.on_terminal(
            lines(1, 2, 3), "-P1", *sh(f"[ $1 = 1 ] || {until('[ -e go ]')}; echo job$1"))
        text = self.read_until(terminal, b" left")
        self.assertRegex(text, rb"1/3 done, 1 running, about \d+ s left")
        pathlib.Path("go").touch()
        self.assertEqual(queue.wait(PATIENCE), 0)
        text += self.read_until(terminal, b"job3\r\n")
        shown = [line.rpartition(b"\r\033[K")[2] for line in text.split(b"\r\n")]
        self.assertEqual(shown[:3], [b"job1", b"job2", b"job3"])
