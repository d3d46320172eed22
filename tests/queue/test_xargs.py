"""What `evenkeel xargs` does beside grouping, which test_random.py compares."""
import os
import pathlib
import signal

from support import EVENKEEL, FrontEnd, alive, lines, read, sh, until, wait_for

SHOW = ["sh", "-c", 'echo "$0"']


class Xargs(FrontEnd):
    tool = "xargs"

    def test_the_longest_command_starts_first_unless_they_take_turns(self):
        for name, size in (("a", 10_000), ("b", 20_000), ("c", 900_000)):
            pathlib.Path(name).write_bytes(bytes(size))
        for jobs, first in (("-P2", b"c"), ("-P1", b"a")):
            done = self.ours(lines(*"abc"), "-tn1", jobs, "true")
            self.assertEqual(done.stderr.split()[1], first)

    def test_a_command_holds_as_much_as_under_xargs(self):
        self.alike(lines(*range(60000)), "sh", "-c", "echo $#")
        self.alike(b"", "-r", "--show-limits", messages=True)

    def test_a_command_never_holds_more_than_the_kernel_takes(self):
        done = self.ours(b"\n" * 600_000, "-d\\n", "-s2000000", "sh", "-c", "echo $#", "_")
        self.assertEqual(sum(map(int, done.stdout.split())), 600_000)

    def test_exit_statuses_and_what_stops_the_rest(self):
        for items in (b"0 0", b"3 0", b"255 0", b"126 0", b"3 0 '", b"0 0 'a"):
            self.alike(items, "-n1", "sh", "-c", 'echo $0; exit "$0"')
        for command in (["sh", "-c", "echo $0; kill $$"], ["no-such-program"], ["/"]):
            self.alike(b"a b", "-n1", *command)
        for flags in (["-n0"], ["-L", "x"], ["-P-1"], ["-dab"], ["--max"], ["-z"], ["-a", "none"]):
            self.assertEqual(self.alike(b"a", *flags).returncode, 1)

    def test_it_says_nothing_of_jobs_that_merely_fail(self):
        self.assertEqual(self.ours(b"a b c", "-P2", "-n1", "false", status=123).stderr, b"")

    def test_with_a_file_of_items_the_jobs_keep_the_input(self):
        pathlib.Path("items").write_text("-")
        self.assertEqual(self.alike(b"text", "-a", "items", "cat").stdout, b"text")
        self.assertEqual(self.alike(b"-\n", "cat").stdout, b"")

    def test_no_two_running_jobs_have_one_slot(self):
        script = "mkdir $SLOT && echo $SLOT && sleep 0.02 && rmdir $SLOT"
        done = self.ours(lines(*range(20)), "-P3", "-n1", "--process-slot-var=SLOT", *sh(script))
        self.assertEqual(set(done.stdout.split()), {b"0", b"1", b"2"})

    def test_wide_jobs_still_get_every_slot(self):
        script = f"echo >>begun; {until('[ $(wc -l <begun) = 3 ]')}"
        wide = "for i in 1 2 3 4; do timeout 0.3 sh -c 'while :; do :; done' & done; wait"
        for _ in range(2):
            pathlib.Path("begun").write_text("")
            self.ours(lines(*"abc"), "-P3", "-n1", *sh(f"{script}; {wide}"))

    def test_output_is_not_buffered(self):
        process = self.begin(b"a", "-P2", *sh(f"printf begun; {until('[ -e go ]')}"))
        self.read_until(process.stdout.fileno(), b"begun")
        pathlib.Path("go").touch()
        self.assertEqual(self.finish(process).returncode, 0)

    def test_sigusr1_adds_a_slot_and_sigusr2_takes_one(self):
        script = f"echo $1 >>begun; {until('[ -e go$1 ]')}; ls go* | wc -l >ended$1"
        process = self.begin(lines(*"abc"), "-I{}", *sh(script))
        wait_for(lambda: read("begun") == ["a"])
        process.send_signal(signal.SIGUSR1)
        wait_for(lambda: read("begun") == ["a", "b"])
        process.send_signal(signal.SIGUSR2)
        pathlib.Path("goc").touch()
        pathlib.Path("goa").touch()
        wait_for(lambda: read("endeda"))
        pathlib.Path("gob").touch()
        self.assertEqual((self.finish(process).returncode, read("endedc")), (0, ["3"]))

    def test_a_signal_ends_it_and_leaves_the_jobs(self):
        process = self.begin(b"a", *sh("echo $$ >pid; exec sleep 100"))
        wait_for(lambda: read("pid"))
        process.terminate()
        self.assertEqual(process.wait(), -signal.SIGTERM)
        self.assertTrue(alive(read("pid")[0]))

    def test_it_asks_on_the_terminal_and_can_give_that_to_the_jobs(self):
        process, terminal = self.on_terminal(b"a b c", "-pn1", "touch", launcher=self.launcher)
        self.read_until(terminal, b"touch a?...")
        os.write(terminal, b"y\nno\nYes\n")
        self.assertEqual(self.finish(process).returncode, 0)
        self.assertEqual([os.path.exists(name) for name in "abc"], [True, False, True])
        process, _ = self.on_terminal(b"0", "-o", "test", "-t", launcher=self.launcher)
        self.assertEqual(self.finish(process).returncode, 0)

    def test_a_link_with_its_name_is_the_tool(self):
        for tool, words in (("xargs", SHOW), ("parallel", ["-j1", "echo"])):
            os.symlink(EVENKEEL, tool)
            self.assertEqual(self.execute([f"./{tool}", *words], b"a\n").stdout, b"a\n")

    def test_a_link_passes_the_checks_that_scripts_make_for_the_gnu_tools(self):
        for tool in ("xargs", "parallel"):
            os.symlink(EVENKEEL, tool)
        for tool, *words in (["xargs", "--version"], ["parallel", "--version"],
                             ["parallel", "--minversion", "20130222"],
                             ["parallel", "--minversion", "29990101"],
                             ["parallel", "--number-of-threads"]):
            ours, theirs = (self.execute([name, *words], b"") for name in (f"./{tool}", tool))
            self.assertEqual((ours.returncode, ours.stdout.split()[:2]),
                             (theirs.returncode, theirs.stdout.split()[:2]), words)
        self.assertGreater(int(self.execute(["./parallel", "--number-of-cores"], b"").stdout), 0)
        self.assertIn(b"by its full path", self.execute(["./parallel", "--plus"], b"").stderr)

    def test_a_file_is_left_just_after_the_end_word(self):
        done = self.execute(["sh", "-c", '"$@"; cat', "_", *self.launcher, "-E", "END"],
                            b"a\nEND\nrest\n")
        self.assertEqual(done.stdout, b"a\nrest\n")

    def test_only_a_job_needs_the_terminal(self):
        self.alike(b"", "-r", "-o", "echo")
        self.assertIn(b"drop -o", self.ours(b"a\n", "-o", "echo", status=1).stderr)
