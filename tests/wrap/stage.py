"""What a scenario of alike.py works with: processes, and a shell on a terminal."""
import os
import pty
import re
import select
import shlex
import signal
import subprocess
import time

PATIENCE = float(os.environ.get("PATIENCE", 20))  # seconds


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)
    return result


def stat(pid):
    """The fields of /proc/PID/stat from the state on; a process that is gone is dead."""
    try:
        with open(f"/proc/{pid}/stat") as file:
            return file.read().rpartition(")")[2].split()
    except (FileNotFoundError, ProcessLookupError):
        return ["X", "0"]


def ended(pid):
    return stat(pid)[0] in "ZX"


def stopped(pid):
    return stat(pid)[0] == "T"


def children(parent):
    pids = filter(str.isdigit, os.listdir("/proc"))
    return [int(pid) for pid in pids if stat(pid)[1] == str(parent)]


def read_some(fd):
    assert select.select([fd], [], [], PATIENCE)[0], "nothing came"
    return os.read(fd, 1)


class Process(subprocess.Popen):
    def line(self):
        text = b""
        while not text.endswith(b"\n") and (byte := read_some(self.stdout.fileno())):
            text += byte
        return text.decode().strip()

    def lines(self):
        return list(iter(self.line, ""))

    def status(self):
        """Negative for death by a signal."""
        return self.wait(PATIENCE)


class Terminal:
    """A program that leads a session on a new terminal."""

    def __init__(self, words):
        self.unread = b""
        self.pid, self.fd = pty.fork()
        if self.pid == 0:
            os.execvpe(words[0], words, {**os.environ, "PS1": "prompt>", "TERM": "dumb",
                                         "HISTFILE": ""})

    def type(self, text):
        os.write(self.fd, text.encode())

    def expect(self, pattern):
        while not (found := re.search(pattern.encode(), self.unread)):
            try:
                self.unread += read_some(self.fd)
            except (AssertionError, OSError):
                raise AssertionError(f"no {pattern!r} in {self.unread!r}") from None
        self.unread = self.unread[found.end():]
        return found[found.lastindex or 0].decode()

    def status(self):
        """Of the shell's last command, once that has ended or stopped."""
        self.expect("prompt>")
        self.type("echo status=$?.\n")
        status = int(self.expect(r"status=(\d+)\."))
        self.expect("prompt>")
        return status


class Stage:
    """Starts commands behind `prefix`, which is empty or `evenkeel run ... --`."""

    def __init__(self, prefix):
        self.prefix = prefix
        self.run = shlex.join(prefix)

    def start(self, *words, before=(), **options):
        options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, **options}
        return Process([*before, *self.prefix, *words], **options)

    def script(self, text):
        """RUN in the text stands for the prefix."""
        return Process(["bash", "-c", text.replace("RUN", self.run)], stdin=subprocess.DEVNULL,
                       stdout=subprocess.PIPE, start_new_session=True)

    def typed(self, line, shell=("bash", "--norc", "--noediting", "-i")):
        terminal = Terminal(shell)
        terminal.expect("prompt>")
        terminal.type(line.replace("RUN", self.run) + "\n")
        return terminal


def end_descendants():
    """We are their subreaper, so each becomes our child in turn."""
    while left := children(os.getpid()):
        for pid in left:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
