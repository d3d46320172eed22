"""No output of any command takes the place of a user's file."""
import os
import pathlib
import socket
import stat

from support import EVENKEEL, QUEUE, Case, front_end, read, rows, until, wait_for

RUN = [EVENKEEL, "run", *QUEUE[2:]]
SESSION = ("--log", "--record", "--metrics", "--html")
PRECIOUS = ("#!/bin/sh\necho ran\n", "<!doctype html>\n<title>evenkeel notes</title>\n",
            '{"event":"login","user":"a"}\n', "# HELP node_load1 Load.\n",
            "Seq\tLength\n1\t2\n", "1\tRome\t41.9\t12.5\t1\t2\t0\t0\tIT\n", "Seq", "\n")


def outputs():
    """The words before and after the path, for each output of each command."""
    yield from ((RUN + [option], ["true"]) for option in SESSION)
    yield from ((QUEUE + [option], ["true"]) for option in (*SESSION, "--joblog"))
    for tool in ("xargs", "parallel"):
        yield from ((front_end(tool) + [option], ["true"]) for option in ("--joblog", "--html"))
    yield from (([EVENKEEL, "replay", "-m2", option], ["-"]) for option in ("--log", "--html"))


def state_of(name):
    return pathlib.Path(name).read_bytes(), os.stat(name).st_mode


class Files(Case):
    def succeed(self, command, items=b"1\n", **options):
        done = self.execute(command, items, **options)
        self.assertEqual(done.returncode, 0, (command, done.stderr))
        return done

    def refuse(self, command, message, *names, items=b"1\n", **options):
        before = list(map(state_of, names))
        done = self.execute(command, items, **options)
        self.assertNotEqual(done.returncode, 0, command)
        self.assertIn(message, done.stderr)
        self.assertEqual(list(map(state_of, names)), before, command)

    def test_a_file_that_holds_something_else_is_refused_and_left_as_it_was(self):
        os.symlink("precious", "link")
        for text in PRECIOUS:
            pathlib.Path("precious").write_text(text)
            os.chmod("precious", 0o755)
            for before, after in outputs():
                self.refuse([*before, "link", *after], b"would overwrite link", "precious")

    def test_each_replaces_its_own_kind_alone_and_keeps_commands_private(self):
        kinds = {}
        for before, after in outputs():
            name = before[-1][2:]
            for _ in range(2):
                self.succeed([*before, name, *after], umask=0)
                self.assertEqual(stat.S_IMODE(os.stat(name).st_mode),
                                 0o644 if name == "metrics" else 0o600, before)
                os.chmod(name, 0o666)
            kinds[name] = before, after
        self.assertEqual(len(rows("joblog")), 1)
        for name, (before, after) in kinds.items():
            for other in kinds.keys() - {name}:
                self.refuse([*before, other, *after], b"would overwrite", other)

    def test_no_input_is_replaced_even_if_it_is_empty_or_of_the_right_kind(self):
        self.succeed([*QUEUE, "--joblog=old", "true"])
        pathlib.Path("empty").touch()
        for words in ([*QUEUE, "-a", "empty", "--log", "./empty"],
                      [*QUEUE, "--config", "empty", "--metrics", "empty"],
                      [*QUEUE, "-a", "old", "--joblog", "old"],
                      [*front_end("xargs"), "-a", "old", "--joblog", "old"],
                      [*front_end("parallel"), "--timings", "old", "--joblog", "old"],
                      [*front_end("parallel"), "--joblog", "old", "-a", "empty", "-a", "old"]):
            self.refuse([*words, "true"], b"this command's input", "empty", "old")
        with open("old", "rb") as items:
            self.refuse([*QUEUE, "--joblog=old", "true"], b"input", "old", items=None, stdin=items)

    def test_two_outputs_are_never_one_file_and_a_refusal_empties_no_other(self):
        self.succeed([*RUN, "--record=recording", "true"])
        os.symlink("new", "link")
        for first, second in (("--log", "--html"), ("--joblog", "--metrics")):
            self.refuse([*QUEUE, "--record=recording", first, "new", second, "./link", "true"],
                        b"this command's", "recording")
        self.assertFalse(os.path.exists("new"))
        with open("out", "wb") as out:
            self.refuse([*QUEUE, "--joblog=out", "echo"], b"standard output", "out", stdout=out)

    def test_links_pipes_and_descriptors_are_written_through(self):
        os.symlink("/proc/self/fd/1", "stdout")
        os.symlink("target", "link")
        for option, mark in (("--metrics", b"evenkeel_tasks_total 0"), ("--html", b"</html>"),
                             ("--record", b'"recording"'), ("--log", b'"saving"')):
            self.assertEqual(self.succeed([*RUN, option, "stdout", "true"]).stdout.count(mark), 1)
            self.succeed([*RUN, option, "/dev/null", "true"])
            self.succeed([*RUN, option, "link", "true"])
            self.assertIn(mark, pathlib.Path("target").read_bytes())
            os.remove("target")
            with open("out", "wb") as out:
                out.write(b"earlier\n")
                out.flush()
                self.succeed([*RUN, option, "stdout", "echo", "from the job"], stdout=out)
            text = pathlib.Path("out").read_bytes()
            self.assertEqual([text.count(part) for part in (b"earlier\n", b"from the job\n", mark)],
                             [1, 1, 1], option)
        self.assertTrue(os.path.islink("stdout") and os.path.islink("link"))

    def test_a_descriptor_keeps_its_offset_and_its_mode(self):
        command = [*front_end("xargs"), "--joblog=/dev/fd/3", "true"]
        self.succeed(["sh", "-c", '{ "$@"; echo end >&3; } 3>out', "_", *command])
        self.assertEqual(read("out")[::len(read("out")) - 1], ["Seq", "end"])
        self.refuse(["sh", "-c", '"$@" 3<out', "_", *command], b"can be written", "out")

    def test_a_run_with_the_agents_configuration_takes_none_of_its_files(self):
        self.succeed([*RUN, "--log=log", "--record=recording", "--metrics=metrics", "true"])
        log, others = state_of("log")[0], [os.stat(name) for name in ("recording", "metrics")]
        pathlib.Path("conf").write_text("[scope]\nunit = a.service\n[agent]\nlog = log\n"
                                        "record = recording\nmetrics = metrics\n")
        self.succeed([*RUN, "--config=conf", "true"])
        self.assertTrue(state_of("log")[0].startswith(log + b"{"))
        self.assertEqual([os.stat(name).st_mtime_ns for name in ("recording", "metrics")],
                         [status.st_mtime_ns for status in others])

    def test_a_file_that_another_run_is_writing_is_left_to_that_one(self):
        first = self.start([*RUN, "--record=recording", "sh", "-c", until("[ -e go ]")], b"")
        wait_for(lambda: read("recording"))
        before = os.stat("recording").st_mtime_ns
        done = self.succeed([*RUN, "--log-level=warning", "--record=recording", "echo", "ran"])
        self.assertEqual((done.stdout, os.stat("recording").st_mtime_ns), (b"ran\n", before))
        self.assertIn(b"another evenkeel is writing it", done.stderr)
        pathlib.Path("go").touch()
        self.assertEqual(self.finish(first).returncode, 0)

    def test_cleaning_the_runtime_folder_removes_only_evenkeels_files(self):
        os.mkdir("sockets", 0o700)
        for name in ("1-2.sock", "masks.backup"):
            pathlib.Path("sockets", name).write_text("precious")
        with socket.socket(socket.AF_UNIX) as stale:
            stale.bind("sockets/my-server.sock")
        self.execute([EVENKEEL, "status", "--runtime-dir=sockets"], b"")
        self.succeed([*RUN, "--confine=affinity", "true"])
        self.assertEqual(sorted(os.listdir("sockets")),
                         ["1-2.sock", "masks.backup", "my-server.sock"])
