"""What the tests of the three launchers share. Each runs in a folder of its own."""
import contextlib
import os
import pathlib
import pty
import resource
import select
import signal
import subprocess
import sys
import tempfile
import time
import unittest

EVENKEEL = os.path.realpath(os.environ["EVENKEEL"])
CPUS = sorted(os.sched_getaffinity(0))
PATIENCE = 60
QUEUE = [EVENKEEL, "queue", "--state-dir", "state", "--runtime-dir", "sockets",
         "--log-level", "error"]
PARALLEL = ["parallel", "--will-cite", "--plain"]


def front_end(tool):
    return [EVENKEEL, tool, "--state-dir", os.path.abspath("state")]


def tool_environment(**more):
    """With none of the user's settings for GNU parallel, and always the same shell."""
    kept = {name: value for name, value in os.environ.items()
            if not name.startswith(("PARALLEL", "XDG_", "LC_"))}
    return {**kept, "HOME": os.getcwd(), "LANG": "C.UTF-8", "PARALLEL_SHELL": "/bin/bash", **more}


def sh(script):
    """A command that runs the script, with the item as $1."""
    return ["sh", "-c", script, "_", "{}"]


def until(condition):
    """A piece of script that waits."""
    return f"until {condition}; do sleep 0.02; done"


def burn(seconds):
    """A piece of script that uses this much CPU time, in a process of its own."""
    return f"{sys.executable} -ISc 'import time\nwhile time.process_time() < {seconds}: pass'"


def lines(*items):
    return b"".join(os.fsencode(str(item)) + b"\n" for item in items)


def read(name):
    path = pathlib.Path(name)
    return path.read_text().split() if path.exists() else []


def rows(name="log"):
    """The joblog without its header, by number."""
    table = [line.split(b"\t", 8) for line in pathlib.Path(name).read_bytes().split(b"\n")[1:-1]]
    return sorted(table, key=lambda row: int(row[0]))


def alive(pid):
    try:
        return pathlib.Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] not in "ZX"
    except OSError:
        return False


def has_open(parent, name):
    """Whether one of the process's children has the file open."""
    with contextlib.suppress(OSError):
        return any(fd.resolve() == pathlib.Path(name).resolve()
                   for child in read(f"/proc/{parent}/task/{parent}/children")
                   for fd in pathlib.Path(f"/proc/{child}/fd").iterdir())
    return False


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def limited(kind, limit):
    """A function that sets this resource limit."""
    return lambda: resource.setrlimit(kind, (limit, limit))


def as_in_a_shell():
    """Tests may be started with signals ignored."""
    for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


class Case(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="evenkeel-queue-")
        self.addCleanup(folder.cleanup)
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(folder.name)

    def start(self, command, items=None, **options):
        """In a process group of its own, which is killed after the test."""
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        if items is not None:
            pipes["stdin"] = self.enterContext(tempfile.TemporaryFile())
            pipes["stdin"].write(items)
            pipes["stdin"].seek(0)
        process = self.enterContext(subprocess.Popen(
            command, start_new_session=True, **{"preexec_fn": as_in_a_shell, **pipes, **options}))
        self.addCleanup(self.end_group, process)
        return process

    @staticmethod
    def end_group(process):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)

    def finish(self, process):
        out, err = process.communicate(timeout=PATIENCE)
        return subprocess.CompletedProcess(process.args, process.returncode, out, err)

    def execute(self, command, items, **options):
        return self.finish(self.start(command, items, **options))

    def queue(self, items, *words, status=0, **options):
        done = self.execute([*QUEUE, *words], items, **options)
        self.assertEqual(done.returncode, status, done.stderr)
        return done

    def on_terminal(self, items, *words, launcher=QUEUE):
        """Returns the process, and the other side of its controlling terminal."""
        ours, theirs = pty.openpty()
        name = os.ttyname(theirs)

        def take_terminal():
            as_in_a_shell()
            os.close(os.open(name, os.O_RDWR))

        self.addCleanup(os.close, ours)
        process = self.start([*launcher, *words], items, stdout=theirs, stderr=theirs,
                             preexec_fn=take_terminal, env={**os.environ, "TERM": "xterm"})
        self.addCleanup(os.close, theirs)
        return process, ours

    def read_until(self, fd, wanted):
        text = b""
        while wanted not in text:
            self.assertTrue(select.select([fd], [], [], PATIENCE)[0], text)
            more = os.read(fd, 4096)
            self.assertTrue(more, text)
            text += more
        return text


class FrontEnd(Case):
    tool = None

    @property
    def launcher(self):
        return front_end(self.tool)

    def begin(self, items, *words, **options):
        return self.start([*self.launcher, *words], items, **{"env": tool_environment(), **options})

    def ours(self, items, *words, status=0, **options):
        done = self.finish(self.begin(items, *words, **options))
        self.assertEqual(done.returncode, status, done.stderr)
        return done

    def alike(self, items, *words, before=lambda: None, messages=False, **options):
        """Checks the status and the output against the real tool's."""
        before()
        theirs = self.execute([self.tool, *words], items, **{"env": tool_environment(), **options})
        before()
        done = self.ours(items, *words, status=theirs.returncode, **options)
        self.assertEqual(done.stdout, theirs.stdout, words)
        if messages:
            self.assertEqual(done.stderr, theirs.stderr)
        return done
