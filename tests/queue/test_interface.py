"""Items, placeholders, flags and exit statuses, beside the real xargs and GNU parallel."""
import os
import pathlib
import resource
import signal
import unittest

from support import EVENKEEL, PARALLEL, QUEUE, Case, lines, read, rows, sh, until

PATHS = ["a/b.c", "/a", "/", "a/", "a//b", ".x", "a.b/c", "a b.tar.gz", "a.", "./a", "../a.b/",
         "//a", "a/.b", "it's \"so\"", "$(touch no); *", "-n", "{}{#}", "é/ü.ß", "a\\b", " x\t"]
SHOW = ["printf", "[%s]"]


class Interface(Case):
    def test_placeholders_are_those_of_parallel(self):
        for words in (["{}", "{.}", "{/}", "{//}", "{/.}", "{#}"], ["x{/.}-{#}{}.y", "{", "{x}"],
                      ["{#}"], ["first"]):
            with self.subTest(words):
                theirs = self.execute([*PARALLEL, "-kq", *SHOW, *words], lines(*PATHS))
                self.assertEqual(self.queue(lines(*PATHS), "-k", *SHOW, *words).stdout,
                                 theirs.stdout)
        self.assertFalse(os.path.exists("no"))

    def test_flags_mean_what_they_do_to_xargs(self):
        pathlib.Path("list").write_bytes(b"f\ng\n")
        for flags, items in ((["-0", "-n1"], b"a\nb\0\0 c'\0\xff"), (["-0rn", "1"], b""),
                             (["-d,", "--max-args=1"], b"a,,b\n"), (["-d\\t", "-n1"], b"a b\tc"),
                             (["-d", "\\n", "-n1"], b"a\r\n\n"), (["-n1"], b"a\n\nb"),
                             (["-r", "-n1"], b"\n"), (["-a", "list", "-n1"], b"unread\n")):
            with self.subTest(flags):
                theirs = self.execute(["xargs", *flags, *SHOW], items)
                self.assertEqual(self.queue(items, "-k", *flags, *SHOW).stdout, theirs.stdout)

    def test_another_placeholder_and_the_printed_commands_are_as_in_xargs(self):
        words = ["-t", "-P1", "-I", "@@", "echo", "@@.@@", "{} x"]
        theirs = self.execute(["xargs", *words], lines("a b", "c"))
        ours = self.queue(lines("a b", "c"), *words)
        self.assertEqual((ours.stdout, ours.stderr), (theirs.stdout, theirs.stderr))

    def test_exit_statuses_and_what_stops_the_rest_are_those_of_xargs(self):
        pathlib.Path("plain").write_text("not executable\n")
        commands = [sh(f"echo $1; [ $1 != 2 ] || {end}") for end in (
            "true", "exit 1", "exit 125", "exit 126", "exit 127", "exit 255", "kill -9 $$")]
        for number, command in enumerate([*commands, ["no-such-program"], ["./plain"]]):
            with self.subTest(command):
                theirs = self.execute(["xargs", "-I{}", *command], lines(1, 2, 3))
                ours = self.queue(lines(1, 2, 3), "-P1", "--state-dir", f"state{number}", *command,
                                  status=theirs.returncode)
                self.assertEqual(ours.stdout, theirs.stdout)

    def test_a_job_inherits_what_it_would_from_xargs(self):
        def prepare():
            resource.setrlimit(resource.RLIMIT_NOFILE, (200, 1000))
            signal.signal(signal.SIGHUP, signal.SIG_IGN)

        for command in (sh("ulimit -n; nice; readlink /proc/$$/fd/0; ls /proc/$$/fd; env | cksum"),
                        ["grep", "-E", "^Sig(Ign|Blk)|{}", "/proc/self/status"]):
            theirs = self.execute(["xargs", "-I{}", *command], b"none\n", preexec_fn=prepare)
            self.assertEqual(self.queue(b"none\n", *command, preexec_fn=prepare).stdout,
                             theirs.stdout)

    def test_the_joblog_is_that_of_parallel(self):
        items = b"0\0" b"3\0" b"a 'b' c\0" b"x\ny\tz\0" b"k\0"
        command = sh("echo hello; case $1 in 3) exit 3;; k) kill -9 $$;; esac")
        self.execute([*PARALLEL, "-0qj1", "--joblog", "theirs", "exec", *command], items)
        self.queue(items, "-0j1", "--joblog", "log", *command, status=125)
        self.assertEqual(read("log")[:9], read("theirs")[:9])
        for ours, theirs in zip(rows(), rows("theirs"), strict=True):
            theirs[8] = theirs[8].removeprefix(b"exec ")
            self.assertEqual(ours[:2] + ours[4:], theirs[:2] + theirs[4:])
            self.assertRegex(ours[2] + b"|" + ours[3], rb"^\d{10}\.\d{3}\|[ \d]{6}\.\d{3}$")

    def test_a_joblog_on_standard_output_empties_no_file(self):
        pathlib.Path("out").write_text("kept\n")
        with open("out", "ab") as out:
            self.queue(b"a\n", "--joblog=/dev/stdout", "echo", stdout=out)
        self.assertRegex(" ".join(read("out")), "^kept Seq .* Command a 1 : .* echo a$")

    @unittest.skipIf(os.geteuid() != 0, "needs root")
    def test_the_jobs_and_the_joblog_belong_to_the_chosen_user(self):
        os.chmod(".", 0o777)
        done = self.queue(b"-u\n", "--user=65534", "--joblog=log", "id")
        self.assertEqual((done.stdout, os.stat("log").st_uid), (b"65534\n", 65534))

    def test_failed_items_are_named_at_the_end_as_text(self):
        done = self.queue(lines("b\033[2J", "ok", "a"), *sh("echo said >&2; [ $1 = ok ]"),
                          status=123)
        self.assertEqual(done.stderr, b"said\n" * 3 + lines(
            "evenkeel: failed (status 1): b\\x1b[2J", "evenkeel: failed (status 1): a",
            "evenkeel: 2 of 3 jobs failed"))

    def test_halt_lets_the_running_finish_and_starts_no_more(self):
        script = "[ $1 != 2 ] || exit 1; until grep -q '^2' log; do sleep 0.02; done; echo $1"
        for halt in (["--halt"], ["--halt", "soon,fail=1"]):
            done = self.queue(lines(1, 2, 3, 4), "-P2", "--joblog=log", "--state-dir",
                              f"state{len(halt)}", *halt, *sh(script), status=123)
            self.assertEqual(done.stdout, b"1\n")
            self.assertIn(b"2 items not started", done.stderr)

    def test_halt_now_ends_the_jobs_that_would_run_for_ever(self):
        script = f"[ $1 = 2 ] || {{ echo seen; >up; sleep 1000; }}; {until('[ -e up ]')}; false"
        done = self.queue(lines(1, 2, 3), "-P2", "--halt", "now,fail=1", *sh(script), status=123)
        self.assertEqual(done.stdout, b"seen\n")
        self.assertIn(b"ended 1 job that still ran", done.stderr)

    def test_a_dry_run_prints_the_commands_and_runs_none(self):
        for launcher in (QUEUE, [EVENKEEL, "xargs", "-I{}"]):
            for flag in ("--print-commands", "--dry-run"):
                done = self.execute([*launcher, flag, "touch", "{}.1"], lines("a b"))
                self.assertEqual((done.stdout, os.listdir()), (b"touch 'a b.1'\n", ["state"]))

    def test_a_printed_command_has_no_control_character(self):
        item = "\x1b \x9b \u011b".encode() + b" \x9b"
        done = self.queue(item, "--print-commands", "printf", "%s")
        self.assertEqual(done.stdout.replace("\u011b".encode(), b"", 1).translate(
            None, bytes(range(32, 127))), b"\n")
        self.assertEqual(self.execute(["bash"], done.stdout).stdout, item)

    def test_an_item_inside_code_is_refused_with_the_safe_form(self):
        for words in (["sh", "-c", "echo {}"], ["/bin/bash", "-o", "pipefail", "-ec", "echo '{/}'"],
                      ["nice", "-n1", "dash", "-c", "-x", "--", "echo {.}"],
                      ["-I@", "sh", "-c", ": @"], ["flock", "lock", "-c", "echo {}"],
                      ["python3.11", "-Sc", "print('{}')"], ["perl", "-e", "1;", "-e", "print {}"],
                      ["perl", "-leprint {}"], ["flock", "--timeout", "3", "lock", "-c", ": {}"],
                      ["bash", "--rcfile", "none", "-oe", "pipefail", "-c", ": {}"]):
            self.assertIn(b'"$1"', self.queue(b"a; touch ran\n", *words, status=1).stderr)
        self.assertFalse(os.path.exists("ran"))
        for words in (["sh", "-c"], ["sh", "-c", "{}"], ["perl", "-le", "print 'a'", "./{}"],
                      ["sh", "-c", "echo a", "_", "-c", "./{}"],
                      ["sh", "-c", ': {#}; eval "$0"', "{}"],
                      ["flock", "lock", "env", "-C", "{//}", "sh", "-c", "echo a"]):
            self.assertEqual(self.queue(b"echo a\n", *words).stdout, b"a\n")

    def test_an_unsupported_flag_is_an_error_and_never_the_command(self):
        for flags in (["-L", "1"], ["-n2"], ["-kX"], ["--tag"], ["--res", "x"], ["--pipe"], ["-i"],
                      ["--halt", "now,fail=2"], ["--halt", "-1"], ["touch", ":::"]):
            with self.subTest(flags):
                self.assertIn(b"is not supported",
                              self.queue(b"ran\n", *flags, "touch", status=1).stderr)
        self.assertFalse(os.path.exists("ran"))

    def test_bad_values_name_the_cause(self):
        pathlib.Path("list").write_text("ran\n")
        for words, cause in ((["-P", "x"], b"-P takes"), (["-d", "ab"], b"one byte"),
                             (["--timeout", "200%"], b"a time"), (["--resume"], b"--joblog"),
                             (["-ku"], b"choose one"), (["-I", ""], b"-I takes"),
                             (["-a", "missing"], b"missing"), (["-a", "."], b"directory"),
                             (["--policy", "x"], b"policy"), (["--joblog", "no/log"], b"no/log"),
                             (["-a", "list", "--joblog", "list"], b"this command's input")):
            with self.subTest(words):
                self.assertIn(cause, self.queue(b"ran\n", *words, "touch", status=1).stderr)
        self.assertIn(b"command is missing", self.queue(b"touch ran\n", status=1).stderr)
        self.assertEqual((os.path.exists("ran"), read("list")), (False, ["ran"]))

    def test_input_that_cannot_be_an_argument_ends_the_list(self):
        for bad, cause in ((b"b\0c\0", b"line 2 of the input holds a NUL byte; use -0"),
                           (b"b" * 300000, b"line 2 of the input is longer")):
            done = self.queue(b"a\n" + bad + b"\nd\n", "echo", status=1)
            self.assertEqual(done.stdout, b"a\n")
            self.assertIn(cause, done.stderr)

    def test_too_few_descriptors_only_slow_it_down(self):
        done = self.queue(lines(*range(60)), "-kP0", *sh("sleep 0.05; echo $1"),
                          preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64)))
        self.assertEqual(done.stdout, lines(*range(60)))

    def test_closed_standard_descriptors_do_no_harm(self):
        pathlib.Path("list").write_text("a\n")
        done = self.execute(["sh", "-c", '"$@" <&- >&-', "_", *QUEUE, "--joblog=log", "-alist",
                             *sh("echo out; echo $1 >&2")], b"")
        self.assertEqual((done.returncode, done.stderr, len(rows())), (0, b"a\n", 1))
