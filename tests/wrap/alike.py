"""Usage: [ONLY=REGEX] alike.py EVENKEEL LISTEN CLOCK

Plays each scenario with the command alone and under `evenkeel run`. Both must give what the
scenario expects. Root plays it under each observer."""
import ctypes
import fcntl
import os
import re
import signal
import subprocess
import sys
import tempfile
import traceback
from signal import (SIGALRM, SIGCONT, SIGHUP, SIGINT, SIGKILL, SIGRTMAX, SIGRTMIN, SIGSTOP, SIGTERM,
                    SIGTSTP, SIGUSR1)

from stage import (Stage, Terminal, children, end_descendants, ended, read_some, stopped,
                   wait_until)

EVENKEEL, LISTEN, CLOCK = map(os.path.abspath, sys.argv[1:])
PYTHON = (sys.executable, "-IS", "-c")
LIBC = ctypes.CDLL(None)
PR_SET_CHILD_SUBREAPER = 36
CATCHABLE = sorted(signal.valid_signals() - {SIGKILL, SIGSTOP, SIGRTMAX})
LEADER = {"preexec_fn": os.setpgrp}
SAYS_PID = "sh -c 'echo pid=$$.; exec \"$@\"' -"
SCENARIOS = []


def expect(result, needs_root=False):
    return lambda scenario: SCENARIOS.append((scenario, result, needs_root))


def heard(*numbers):
    return [f"{number:d} 0" for number in numbers]


def hear(process, send, numbers):
    """Sends one signal at a time to a listener, and gives all that it heard."""
    lines = []
    for number in numbers:
        send(number)
        lines.append(process.line())
    os.kill(process.pid, SIGRTMAX)
    return lines + process.lines()


def listener(stage, *words, **options):
    process = stage.start(LISTEN, *words, **options)
    process.command = int(process.line())
    return process


@expect(heard(*CATCHABLE))
def every_signal_for_the_process_comes_once(stage):
    process = listener(stage, **LEADER)
    return hear(process, process.send_signal, CATCHABLE)


GROUP = [SIGTERM, SIGINT, SIGHUP, SIGUSR1, SIGALRM, SIGRTMIN, SIGRTMIN + 1, SIGTSTP]


@expect([heard(*GROUP)] * 4)
def a_signal_for_the_group_comes_once(stage):
    processes = [listener(stage, *words, **options) for words in ([], ["lead"])
                 for options in (LEADER, {"start_new_session": True})]
    return [hear(each, lambda number: os.killpg(each.pid, number), GROUP) for each in processes]


@expect([])
def a_command_that_left_its_callers_group_does_not_get_its_signals(stage):
    caller = subprocess.Popen([LISTEN], stdout=subprocess.DEVNULL, **LEADER)
    process = listener(stage, "lead", preexec_fn=lambda: os.setpgid(0, caller.pid))
    os.killpg(caller.pid, SIGTERM)
    return hear(process, None, [])


@expect(heard(SIGRTMIN))
def a_signal_that_the_command_sends_to_its_group_comes_once(stage):
    process = stage.start(*PYTHON, "import os, signal as s, sys\n"
                          "s.pthread_sigmask(s.SIG_BLOCK, [s.SIGRTMIN])\n"
                          "os.kill(0, s.SIGRTMIN); os.execv(sys.argv[1], sys.argv[1:])",
                          LISTEN, **LEADER)
    process.line()
    return hear(process, lambda _: None, [0])


@expect([f"{SIGRTMIN:d} {value}" for value in range(1, 101)])
def real_time_signals_keep_their_values_and_order(stage):
    process = listener(stage)
    for value in range(1, 101):
        LIBC.sigqueue(process.pid, SIGRTMIN, ctypes.c_void_p(value))
    return hear(process, None, [])


@expect([heard(SIGTERM)] * 2)
def a_signal_by_name_comes_once(stage):
    def by(*pattern):
        process = listener(stage, "some-argument", start_new_session=True)
        pkill = ["pkill", "--session", str(process.pid), *pattern]
        return hear(process, lambda _: subprocess.run(pkill, check=True), [0])
    return [by("-f", "some-argument"), by("-f", "evenkeel run" if stage.prefix else "listen")]


@expect(["the caller got it", "0"])
def a_signal_for_the_parent_reaches_the_caller(stage):
    return stage.script("""trap 'echo the caller got it' USR1
                           RUN sh -c 'kill -USR1 $PPID'; echo $?""").lines()


@expect([137, 0, 255, -SIGKILL, -SIGTERM, -SIGINT, -signal.SIGSEGV, -signal.SIGPIPE, -SIGRTMIN])
def an_exit_differs_from_death_by_a_signal(stage):
    ends = [f"exit {status}" for status in (137, 0, 255)]
    ends += [f"kill -{name} $$" for name in "KILL TERM INT SEGV PIPE RTMIN".split()]
    return [stage.start("sh", "-c", "ulimit -c 0; " + end).status() for end in ends]


@expect(True)
def killing_the_group_ends_every_descendant(stage):
    process = stage.start("sh", "-c", "sleep 100 & echo $!; wait", start_new_session=True)
    descendant = int(process.line())
    os.killpg(process.pid, SIGKILL)
    return wait_until(lambda: ended(descendant))


@expect(["0000200", "0010001"])
def ignored_and_blocked_signals_stay_so(stage):
    before = ["env", "--default-signal", "--ignore-signal=HUP,CHLD", "--block-signal=USR1"]
    process = stage.start("grep", "-E", "^Sig(Blk|Ign)", "/proc/self/status", before=before)
    return [line[-7:] for line in process.lines()]


@expect(["True True"])
def a_pending_alarm_and_a_pending_signal_are_the_commands(stage):
    def prepare():
        signal.alarm(1000)
        signal.pthread_sigmask(signal.SIG_BLOCK, [SIGUSR1])
        os.kill(os.getpid(), SIGUSR1)
    check = "import signal as s; print(s.alarm(0) > 900, s.SIGUSR1 in s.sigpending())"
    return stage.start(*PYTHON, check, preexec_fn=prepare).lines()


@expect(True)
def a_command_that_is_to_die_with_its_caller_does(stage):
    process = stage.script("setpriv --pdeathsig KILL RUN sh -c 'echo $$; exec sleep 100' & wait")
    command = int(process.line())
    process.kill()
    return wait_until(lambda: ended(command))


@expect([SIGSTOP, 0])
def the_caller_sees_a_stop_that_someone_else_undoes(stage):
    process = stage.start("sh", "-c", "echo $$; kill -STOP $$", **LEADER)
    command = int(process.line())
    wait_until(lambda: stopped(process.pid))
    status = os.waitpid(process.pid, os.WUNTRACED)[1]
    os.kill(command, SIGCONT)
    return [os.WSTOPSIG(status), process.status()]


@expect(heard(SIGCONT))
def a_stopped_group_can_be_continued_by_the_PID(stage):
    process = listener(stage, **LEADER)
    os.killpg(process.pid, SIGSTOP)
    wait_until(lambda: stopped(process.pid) and stopped(process.command))
    return hear(process, process.send_signal, [SIGCONT])


def typed(stage, line, **options):
    """Gives the terminal and the PID of the command that SAYS_PID stands before."""
    terminal = stage.typed(line, **options)
    return terminal, int(terminal.expect(r"pid=(\d+)\."))


@expect([130] * 4)
def ctrl_c_interrupts(stage):
    def interrupt(line):
        terminal, _ = typed(stage, line)
        terminal.type("\x03")
        return terminal.status()
    return [interrupt(f"RUN {middle} {SAYS_PID} sleep 100 {end}")
            for middle in ("", "timeout 200") for end in ("", "| cat")]


@expect([[148, 148, 0]] * 4)
def ctrl_z_and_fg_work(stage):
    def juggle(middle, shell):
        terminal, command = typed(stage, f"RUN {middle} {SAYS_PID} sed -n 's/ping/pong/p; q'",
                                  shell=shell)
        statuses = []
        for _ in range(2):
            wait_until(lambda: not stopped(command) and os.tcgetpgrp(terminal.fd) != terminal.pid)
            terminal.type("\x1a")
            wait_until(lambda: stopped(command))
            statuses.append(terminal.status())
            terminal.type("fg\n")
        terminal.type("ping\n")
        terminal.expect("pong\r")
        return statuses + [terminal.status()]
    return [juggle(middle, shell) for middle in ("", "timeout 200")
            for shell in (("bash", "--norc", "--noediting", "-i"), ("dash", "-i"))]


@expect([149, 149, 0])
def reading_in_the_background_stops_the_job_until_fg(stage):
    terminal = stage.typed("RUN sed 's/ping/pong/; q' & wait $!")
    statuses = [terminal.status()]
    terminal.type("bg; wait $!\n")
    statuses.append(terminal.status())
    terminal.type("fg\nping\n")
    terminal.expect("pong\r")
    return statuses + [terminal.status()]


@expect(0)
def a_pager_behind_the_command_keeps_the_terminal(stage):
    terminal, _ = typed(stage, f"RUN timeout 200 yes | {SAYS_PID} sed 's/ping/pong/; q' /dev/tty")
    terminal.type("ping\n")
    terminal.expect("pong\r")
    return terminal.status()


@expect(7)
def an_interactive_shell_can_be_the_command(stage):
    terminal = stage.typed("RUN bash --norc --noediting -i")
    terminal.expect("prompt>")
    terminal.type(f"{SAYS_PID} sleep 100\n")
    terminal.expect(r"pid=\d+\.")
    terminal.type("\x03")
    assert terminal.status() == 130
    terminal.type("exit 7\n")
    return terminal.status()


@expect(-SIGHUP)
def a_session_leader_hears_the_hang_up(stage):
    terminal = Terminal([*stage.prefix, "sh", "-c", "echo ready; exec sleep 100"])
    terminal.expect("ready")
    os.close(terminal.fd)
    wait_until(lambda: ended(terminal.pid))
    return os.waitstatus_to_exitcode(os.waitpid(terminal.pid, 0)[1])


@expect(["12", "02", "01", "2", "none"])
def closed_standard_descriptors_stay_closed(stage):
    probe = "for n in 0 1 2; do [ -e /proc/$$/fd/$n ] && o=$o$n; done; echo ${o:-none} >&7"
    return stage.script("exec 7>&1;" + "".join(
        f"RUN sh -c '{probe}' {closed};"
        for closed in ("<&-", ">&-", "2>&-", "<&- >&-", "<&- >&- 2>&-"))).lines()


@expect([b"", b""])
def a_pipe_ends_when_the_command_closes_it(stage):
    reader, writer = os.pipe()
    process = stage.start(*PYTHON, f"import os, time; os.close(1); os.close({writer})\n"
                          "time.sleep(100)", pass_fds=[writer])
    os.close(writer)
    return [read_some(reader), read_some(process.stdout.fileno())]


@expect(0)
def a_lock_is_free_when_the_command_closes_it(stage):
    stage.script("exec 9>lock; flock 9; exec RUN sh -c 'exec 9>&-; echo; exec sleep 100'").line()
    return subprocess.call(["flock", "--wait", "20", "lock", "true"])


@expect("held")
def a_record_lock_is_held_while_the_command_runs(stage):
    with open("lock", "w") as file:
        listener(stage, pass_fds=[file.fileno()],
                 preexec_fn=lambda: fcntl.lockf(file, fcntl.LOCK_EX))
        try:
            return fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return "held"


@expect(["3"])
def earlier_children_and_orphans_neither_delay_nor_decide_the_status(stage):
    return stage.script("""(sleep 100 >&- & (exit 9) & exec RUN sh -c '(sleep 100 >&- &)
                           for pid in $0 $(false & echo $!); do
                               while grep -qs ") [^ZX] " /proc/$pid/stat; do sleep 0.01; done
                           done; exit 3' $!); echo $?""").lines()


@expect(True)
def the_commands_CPU_clock_keeps_its_resolution(stage):
    return int(stage.start(CLOCK).line()) < 20


@expect([0, 5], needs_root=True)
def a_containers_first_process_reaps_orphans_and_hears_signals(stage):
    process = stage.start("bash", "-c", """trap 'exit 5' TERM
        orphan=$(sleep 0.05 >&- & echo $!)
        while [ -e /proc/$orphan ]; do sleep 0.01; done
        echo 0; while :; do sleep 0.01; done""", before=["unshare", "-pf", "--mount-proc"])
    reaped = int(process.line())
    os.kill(children(process.pid)[0], SIGTERM)
    return [reaped, process.status()]


def play(scenario, expected, prefix):
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        try:
            result = scenario(Stage(prefix))
            return None if result == expected else f"got {result}, expected {expected}"
        except (AssertionError, OSError, ValueError, subprocess.SubprocessError):
            return traceback.format_exc()
        finally:
            end_descendants()


def main():
    root = os.geteuid() == 0
    run = [EVENKEEL, "run", "--log-level=error", "--state-dir=state", "--runtime-dir=run"]
    ways = {"alone": [], "run": run + ["--"]}
    if root:
        ways["run --observe=proc"] = run + ["--observe=proc", "--"]
    LIBC.prctl(PR_SET_CHILD_SUBREAPER, 1)
    for number in CATCHABLE:  # a caller such as nohup may have had us ignore some
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, signal.SIG_DFL)
    failed = False
    for scenario, expected, needs_root in SCENARIOS:
        if not re.search(os.environ.get("ONLY", ""), scenario.__name__):
            continue
        title = scenario.__name__.replace("_", " ")
        if needs_root and not root:
            print(f"skip  {title}: it needs root")
            continue
        faults = [f"      {way}: {fault}" for way, prefix in ways.items()
                  if (fault := play(scenario, expected, prefix))]
        print(f"{'FAIL' if faults else 'ok':6}{title}", *faults, sep="\n", flush=True)
        if faults:
            failed = True
            with open(os.environ.get("FAILURES", os.devnull), "a", encoding="ascii") as failures:
                print(f"make test-wrapper ONLY={scenario.__name__}", file=failures)
    return failed


sys.exit(main())
