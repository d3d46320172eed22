"""What `evenkeel parallel` does beside making commands, which test_random.py compares."""
import os
import pathlib
import resource
import signal

from support import (PATIENCE, FrontEnd, alive, limited, lines, read, rows, tool_environment, until,
                     wait_for)

EXIT = ["echo {}; exit {}", ":::", "3", "0", "5", "0", "7", "8"]


class Parallel(FrontEnd):
    tool = "parallel"

    def test_the_longest_job_starts_first_unless_they_take_turns(self):
        for name, size in (("a", 10_000), ("b", 20_000), ("c c", 900_000), ("a.out", 9_000_000)):
            pathlib.Path(name).write_bytes(bytes(size))
        for flags, first in (("-j2", b"'c c'"), ("-j1", b"a"), ("-j2 --halt soon,success=1", b"a")):
            done = self.ours(b"", "-t", *flags.split(), ": <{} >>{}.out", ":::", "a", "b", "c c")
            self.assertEqual(done.stderr.partition(b" >")[0], b": <" + first)

    def test_history_tells_the_long_one_of_a_list_of_commands(self):
        commands = lines("true a", "true b", "sleep 0.2")
        self.ours(commands, "-j2")
        self.assertEqual(self.ours(commands, "-j2", "--print-order").stdout.split(b"\n")[0],
                         b"sleep 0.2")

    def test_sources_headers_and_options_from_its_own_files(self):
        pathlib.Path("one").write_text("x\n1\n2\n")
        pathlib.Path("two").write_text("y\tz\n3\t4/5.6\n")
        self.alike(b"", "-k", "--header", ":", "-a", "one", "echo {x} {z/.} {w}", "::::", "two")
        self.alike(b"a\nb\nc\n", "-k", "echo", "::::", "one", "::::+", "-", ":::")
        self.alike(b"a \nb\n\n \nc\nEND\nd\n", "-krE", "END", "-L1", "echo", "x{}")
        self.alike(b"a\n", "echo", ":::")
        self.alike(b"a\n", "--pipe", "printf '<%s>' {} x{.} {1} {#}")
        self.alike(b"a,b,c", "-kd,", "-N0", "echo {#}")
        self.alike(lines(*range(30000)), "-kj2", "-m", "echo {} | wc")
        os.makedirs(".parallel", exist_ok=True)
        pathlib.Path(".parallel/config").write_text("# mine\n--tag\n")
        for flags in ([], ["--plain"]):
            self.alike(b"a\n", *flags, "echo", env=tool_environment(PARALLEL="-v"))

    def test_its_files_are_found_and_read_as_gnu_parallel_does(self):
        os.makedirs("b/parallel")
        pathlib.Path("b/parallel/config").write_text(
            "  # it's mine\n--tagstring\n'#{#}\t'\" \\\"\"\n")
        done = self.alike(b"a\n", "echo", env=tool_environment(XDG_CONFIG_DIRS="a:b"))
        self.assertEqual(done.stdout, b'#1\t "\ta\n')

    def test_every_source_is_read_as_it_comes(self):
        pathlib.Path("two").write_text("x\ny\n")
        for words, first in ((["::::", "-", "two"], b"a x\n"), (["::::", "two", "-"], b"x a\n"),
                             (["::::", "two", "::::+", "-"], b"x a\n"),
                             (["::::", "-", ":::", "z"], b"a z\n")):
            for flags in ([], ["--link"]):
                process = self.begin(None, "-j1", *flags, "echo", *words)
                os.write(process.stdin.fileno(), b"a\n")
                self.read_until(process.stdout.fileno(), first)
                self.assertEqual(self.finish(process).returncode, 0)

    def test_a_job_runs_in_the_shell_that_started_it(self):
        job = "'echo ${BASH_VERSION:+bash} $PARALLEL_SEQ $PARALLEL_JOBSLOT'"
        for shell, expected in (("bash", b"bash 1 1 a\n"), ("dash", b"1 1 a\n")):
            command = [shell, "-c", f'timeout 60 "$@" {job} ::: a; :', "_", *self.launcher]
            done = self.execute(command, b"",
                                env=tool_environment(PARALLEL_SHELL="", SHELL="/bin/false"))
            self.assertEqual(done.stdout, expected)

    def test_a_shuffle_is_not_sorted_by_size_afterwards(self):
        for size in range(20):
            pathlib.Path(str(size)).write_bytes(bytes(size * 1000))
        words = lines(*range(20)), "-j2", "--shuf", "--print-order", "cat"
        self.assertNotEqual(self.ours(*words).stdout, self.ours(*words).stdout)

    def test_a_shuffle_runs_every_job_once(self):
        words = ["-j1", "--shuf", "echo", ":::", *"abcdef", ":::", *"1234"]
        output = self.ours(b"", *words).stdout
        self.assertNotEqual(output, self.ours(b"", *words).stdout)
        self.assertEqual(sorted(output.splitlines()),
                         [f"{a} {b}".encode() for a in "abcdef" for b in "1234"])

    def test_every_form_of_halt_stops_where_it_does_with_its_status(self):
        for when in ("never", "1", "-2", "20%", "now,fail=2", "soon,fail=50%", "soon,success=50%",
                     "soon,done=1", "now,done=3", "now,fail=17%"):
            self.alike(b"", "-j1", "--halt", when, *EXIT)
        self.alike(lines(3, 0), "-j1", "--halt", "now,fail=50%", "exit {}")
        self.alike(b"", "--halt", "now,fail=1", "kill -9 $$", ":::", "1")
        self.alike(lines(255, 255, 0), "-j1", "echo {}; exit {}")
        self.ours(lines(*range(120)), "false", status=101)

    def test_halt_now_ends_the_others_with_their_descendants(self):
        endless = "echo lost; (sleep 100 & echo $! >pid); sleep 100"
        done = self.ours(lines(endless, f"{until('[ -s pid ]')}; exit 4"), "-j2",
                         "--halt=now,fail=1", "--joblog", "log", status=4)
        self.assertEqual((done.stdout, len(rows()), alive(read("pid")[0])), (b"", 1, False))

    def test_retries_print_and_log_only_the_last_try(self):
        self.alike(b"", "-j1", "--retries", "3", "echo {#} >>tries; wc -l <tries; exit {}", ":::",
                   "1", "0", before=lambda: pathlib.Path("tries").write_text(""))
        self.ours(b"", "-j2", "--retries=2", "--timeout", "0.5", "--joblog", "log",
                  "echo >>slow; sleep {}", ":::", "100", status=1)
        self.assertEqual(pathlib.Path("slow").read_text(), "\n\n")
        self.assertEqual([row[6:8] for row in rows()], [[b"-1", b"15"]])

    def test_no_retries_means_no_limit_and_noswap_starts_jobs(self):
        self.ours(b"a\n", "--retries", "0", "--noswap", "echo >>n; [ $(wc -l <n) = 5 ] #")
        self.assertEqual(os.path.getsize("n"), 5)

    def test_a_row_is_never_joined_to_one_that_was_cut_short(self):
        self.ours(b"", "--joblog", "log", "echo", ":::", "a", "b")
        os.truncate("log", os.path.getsize("log") - 12)
        self.ours(b"", "--joblog", "+log", "echo", ":::", "c")
        self.assertEqual([len(b"\t".join(row).split(b"\t")) for row in rows()], [9, 9])

    def test_a_job_that_a_signal_for_the_group_ended_is_not_logged(self):
        for number in (signal.SIGTERM, signal.SIGHUP):
            process = self.begin(b"0\n100\n", "-j1", "--joblog", "log",
                                 f"touch {number}.{{}}; sleep {{}}")
            wait_for(lambda number=number: os.path.exists(f"{number}.100"))
            os.killpg(process.pid, number)
            self.finish(process)
            self.assertEqual([row[0] for row in rows()], [b"1"])

    def test_an_interrupt_ends_only_the_running_jobs_with_their_orphans(self):
        job = "(sleep 100 &>/dev/null & echo $! >orphan{}); echo done {}; [ {} = 1 ] || sleep 100"
        script = 'sleep 100 2>&1 >&- & echo $! >server; exec "$@" > >(sort >out; echo >closed)'
        process = self.start(["bash", "-c", script, "_", *self.launcher, "-j1", job],
                             lines(1, 2), env=tool_environment())
        wait_for(lambda: read("orphan2"))
        process.terminate()
        process.wait(PATIENCE)
        self.assertEqual([alive(read(name)[0]) for name in ("server", "orphan1", "orphan2")],
                         [True, True, False])
        os.kill(int(read("orphan1")[0]), signal.SIGKILL)  # it has the shell's copy of the pipe
        wait_for(lambda: os.path.exists("closed"))
        self.assertEqual(read("out"), ["done", "1"])

    def test_a_timeout_ends_descendants_also_when_descriptors_are_short(self):
        for limit in (64, 65):
            self.ours(lines(*range(40)), "-j0", "--timeout", "0.3",
                      "sleep 100 & echo $! >>pids; wait #",
                      status=40, preexec_fn=limited(resource.RLIMIT_NOFILE, limit))
            self.assertFalse(any(map(alive, read("pids"))))

    def test_no_reader_waits_for_what_a_job_left_in_the_background(self):
        self.assertEqual(self.ours(b"a\n", "sleep 100 & echo {}").stdout, b"a\n")

    def test_a_block_is_fed_by_no_process_that_could_be_killed(self):
        block = lines(*range(100000))
        process = self.begin(block, "--pipe", f"echo $$ >pid; {until('[ -e go ]')}; cat")
        wait_for(lambda: read("pid"))
        self.assertEqual(read(f"/proc/{process.pid}/task/{process.pid}/children"), read("pid"))
        pathlib.Path("go").touch()
        self.assertEqual(self.finish(process).stdout, block)

    def test_a_reader_in_the_background_gets_all_of_its_block(self):
        self.ours(lines(*range(100000)), "--pipe", "(sleep 0.5; wc -l >count) <&0 &")
        wait_for(lambda: read("count"))
        self.assertEqual(read("count"), ["100000"])

    def test_line_buffer_finishes_the_lines_of_a_try_that_failed(self):
        process = self.begin(b"a\n", "--lb", "--retries", "2",
                             "echo {} >>tries; [ -e once ] || { seq 10000 29999; >once; false; }")
        wait_for(lambda: len(read("tries")) == 2)
        self.assertEqual(self.finish(process).stdout, lines(*range(10000, 30000)))

    def test_line_buffer_keeps_no_more_than_the_line_at_hand(self):
        pathlib.Path("long").write_bytes((b"x" * 1500000 + b"\n") * 20)
        done = self.ours(b"long\n", "--lb", "cat",
                         preexec_fn=limited(resource.RLIMIT_FSIZE, 8 << 20))
        self.assertEqual(len(done.stdout), os.path.getsize("long"))

    def test_the_joblog_is_resumed_by_number(self):
        def fail_some():
            self.ours(b"", "--joblog", "log", "exit", ":::", "0", "1", "0", "2", status=2)

        for flag, ran in (("--resume", b"e\n"), ("--resume-failed", b"b\nd\ne\n")):
            done = self.alike(lines(*"abcde"), "-k", "--joblog", "log", flag, "echo",
                              before=fail_some)
            self.assertEqual(done.stdout, ran)
        self.ours(b"a\nb\n", "--joblog", "+log", "--pipe", "wc -l")
        self.assertEqual(pathlib.Path("log").read_text().splitlines()[-1].split("\t")[4:],
                         ["4", "2", "0", "0", "wc -l"])
        self.assertEqual(len(rows()), 8)

    def test_line_buffer_prints_whole_lines_as_they_come(self):
        job = f"echo {{}}; printf half; {until('[ -e go ]')}; echo ' a line'"
        process = self.begin(b"a\nb\n", "-j2", "--lb", "--tag", job)
        seen = self.read_until(process.stdout.fileno(), b"\n")
        while seen.count(b"\n") < 2:
            seen += self.read_until(process.stdout.fileno(), b"\n")
        self.assertEqual(sorted(seen.split(b"\n")), [b"", b"a\ta", b"b\tb"])
        pathlib.Path("go").touch()
        self.assertEqual(sorted(self.finish(process).stdout.splitlines()),
                         [b"a\thalf a line", b"b\thalf a line"])

    def test_with_keep_order_only_the_first_job_streams(self):
        process = self.begin(lines(f"{until('[ -e b ]')}; echo a; {until('[ -e go ]')}",
                                   "echo b; touch b"), "-kj2", "--lb")
        self.assertEqual(self.read_until(process.stdout.fileno(), b"\n"), b"a\n")
        pathlib.Path("go").touch()
        self.assertEqual(self.finish(process).stdout, b"b\n")

    def test_much_streaming_output_needs_no_file(self):
        done = self.ours(b"", "--lb", "yes {} | head -c 39000000", ":::", "ab", "cd",
                         env=tool_environment(TMPDIR="/nowhere"))
        self.assertEqual([done.stdout.count(line) for line in (b"ab\n", b"cd\n")], [13_000_000] * 2)

    def test_large_blocks_run_side_by_side_and_a_job_need_not_read_its_own(self):
        job = f"echo >>begun; {until('[ $(wc -l <begun) -gt 1 ]')}; head -c 2"
        done = self.ours(b"a\n" * 50_000_000, "-j2", "--pipe", "--block", "40m", job)
        self.assertEqual(done.stdout, b"a\n" * 3)

    def test_a_delay_parts_the_starts(self):
        self.ours(lines(*"abc"), "-j3", "--delay", "0.1s", "--joblog", "log", "true")
        starts = sorted(float(row[2]) for row in rows())
        self.assertGreater(starts[2] - starts[0], 0.19)

    def test_nothing_starts_while_the_load_is_high_or_memory_is_short(self):
        self.start(["sh", "-c", "while :; do :; done"])
        for flags in (["--load", "1"], ["--memfree", "1P"]):
            process = self.begin(b"ran\n", *flags, "--progress", "touch")
            self.read_until(process.stderr.fileno(), b"0/1 done, 0 running\n")
        self.ours(b"other\n", "--load", "100000%", "--memfree", "1k", "touch")
        self.assertEqual([os.path.exists("ran"), os.path.exists("other")], [False, True])

    def test_the_cap_follows_its_file(self):
        pathlib.Path("cap").write_text("1\n")
        self.ours(lines("echo 2 >cap", f"touch a; {until('[ -e b ]')}",
                        f"touch b; {until('[ -e a ]')}"), "-j", "cap")

    def test_sigterm_ends_the_jobs_and_sighup_lets_them_finish(self):
        for number, status in ((signal.SIGTERM, -signal.SIGTERM), (signal.SIGHUP, 0)):
            job = f"echo $$ >>pid{number}; {until('[ -e go ]')}; :"
            process = self.begin(b"a\nb\n", "-j1", job)
            wait_for(lambda number=number: read(f"pid{number}"))
            process.send_signal(signal.SIGUSR1)
            self.read_until(process.stderr.fileno(), b"running: echo")
            process.send_signal(number)
            if number == signal.SIGHUP:
                self.read_until(process.stderr.fileno(), b"no more jobs")
                pathlib.Path("go").touch()
            self.assertEqual(self.finish(process).returncode, status)
            self.assertEqual([alive(pid) for pid in read(f"pid{number}")], [False])

    def test_what_is_not_supported_is_refused_by_name_before_any_job(self):
        for flags, name in ((["-S", "host"], "-S"), (["--res=x"], "--res"), (["--plus"], "--plus"),
                            (["--tagstring", "{=1 s/a/b/ =}"], "Perl"), (["-C", "(,)"], "--colsep"),
                            (["--timeout", "200%"], "--timeout"), (["-j2auto"], "--jobs"),
                            (["-d", "ab"], "--delimiter"), (["touch {=", "=}"], "Perl"),
                            (["-a", "-", "-a", "-"], "two input"), (["-vv"], "-v"),
                            (["-a", "-", "touch", ":::+"], "-a"),
                            (["--pipe", "--halt", "10%"], "--pipe"),
                            (["-n2", "--halt", "10%"], "--halt")):
            with self.subTest(flags):
                self.assertRegex(self.ours(b"ran\n", *flags, "touch", status=255).stderr.decode(),
                                 f"{name}.* not supported.*drop the word evenkeel")
        for name, value in (("PARALLEL", "--pipepart"), ("PARALLEL_SHELL", "tcsh")):
            self.ours(b"ran\n", "touch", status=255, env=tool_environment(**{name: value}))
        self.assertFalse(os.path.exists("ran"))
