"""Random flags and awkward items give the same commands as under xargs and GNU parallel.
$SEED and $CASES choose others."""
import concurrent.futures
import os
import pathlib
import random
import subprocess

from support import PATIENCE, Case, front_end, tool_environment

SEED = int(os.environ.get("SEED", 1))
AWKWARD = [b"a", b"b.c", b"d/e.f.g", b"h/", b".i", b"j k", b" l", b"m ", b"n\to", b"it's",
           b"'p q'", b'"r"', b"s\\", b"\\ t", b"u\nv", b"$(touch ran)", b"`touch ran`",
           b";touch ran", b"$HOME", b"*", b"-n", b"--", b"\xff\xfe", "é".encode(), b"", b"''",
           b"{}", b"w,x", b"y=z", b"#", b"~", b"END", b"\r", b"a-rather-long-item-of-many-bytes"]
SHOW = '#!/bin/sh\nprintf "<%s>" "$@"\necho\n'


def some(chance, generator, *choices):
    return generator.choice(choices) if generator.random() < chance else []


def xargs_case(generator):
    def maybe(chance, *choices):
        return some(chance, generator, *choices)

    def number(least, most):
        return str(generator.randint(least, most))

    flags = [maybe(0.4, ["-0"], ["--null"], ["-d,"], ["-d", "\\n"], ["--delim=\\x20"]),
             maybe(0.3, ["-n", number(1, 4)], ["-n1"], ["--max-args=2"]),
             maybe(0.25, ["-L", number(1, 3)], ["-l"], ["-l2"], ["--max-lines"]),
             maybe(0.25, ["-I{}"], ["-i"], ["-I", "%"], ["--replace"], ["-i%"]),
             maybe(0.4, ["-s", number(5, 70)]), maybe(0.2, ["-x"], ["--exit"]),
             maybe(0.2, ["-E", "END"], ["-ea"], ["--eof"], ["--eof=END"]),
             maybe(0.2, ["-r"], ["--no-run"]), maybe(0.3, ["-t"])]
    generator.shuffle(flags)
    words = generator.choices(["x", "{}", "a{}b{}", "%", "", "c d"], k=generator.randint(0, 3))
    # xargs holds the length of an item against -s even if no word uses it, but not the first one's.
    words += ["{}%"] * any("-s" in flag for flag in flags)
    ends = [b" ", b"\n", b"\n", b" \n", b"\n\n", b"\t", b",", b""] + [b"\0"] * 8 * any(
        flag in (["-0"], ["--null"]) for flag in flags)
    items = [item for item in AWKWARD if item != b"it's" or generator.random() < 0.3]
    text = b"".join(generator.choice(items) + generator.choice(ends)
                    for _ in range(generator.randint(0, 9)))
    return [*sum(flags, []), "./show", *words], text


def parallel_sources(generator, delimiter, header):
    def values():
        return header + generator.choices(AWKWARD, k=generator.randint(1, 4))

    def text():
        return delimiter.join(values() + values()) + generator.choice([delimiter, b""])

    def file():
        name = f"source{generator.getrandbits(64)}"
        pathlib.Path(name).write_bytes(text())
        return name

    if generator.random() < 0.5:
        return some(0.3, generator, ["::::", "-", ":::", *values()], ["::::", file(), "-"],
                    ["::::", "-", "::::+", file()]), text()
    words = [":::", *values()]
    for _ in range(generator.choice([0, 0, 1, 1, 2])):
        words += generator.choice([[":::", *values()], [":::+", *values()], ["::::", file()]])
    return words, b""


def parallel_case(generator):
    def maybe(chance, *choices):
        return some(chance, generator, *choices)

    null = maybe(0.3, ["-0"])
    # GNU parallel takes a column's name for a regular expression, so the names are plain.
    header = maybe(0.1, ["--header", ":"])
    header += maybe(0.1, ["--skip-first-line"])
    sources, text = parallel_sources(generator, b"\0" if null else b"\n", [b"h"] * len(header))
    is_linked = ":::+" in sources or "::::+" in sources
    flags = [null, [f"-kj{generator.randint(1, 3)}"], maybe(0.25, ["-q"]),
             maybe(0.15, ["-n2"], ["-n3"], ["-n0"]), maybe(0.15, ["-N", "2"], ["-N3"], ["-N0"]),
             maybe(0.1, ["-L2"], ["-L", "1"]), maybe(0.1, ["-l3"], ["--max-lines=2"]),
             maybe(0.25 * (not is_linked), ["-m"], ["-X"], ["--xargs"]),
             maybe(0.25, ["--colsep", ","], ["-C", " +"], ["--colsep=\\t"], ["-C", "[./]"],
                   ["-C", "-|--|/"]),
             maybe(0.1, ["--tag"]), maybe(0.1, ["--tagstring", "{1.}:{/}"], ["--tagstring", ""]),
             maybe(0.15, ["-I", "@"], ["-i@"], ["--er", "@"], ["--bnr", "@"],
                   ["--seqreplace", "@"]),
             maybe(0.1, ["-v"]), maybe(0.3, ["--dry-run"]), maybe(0.1, ["--trim", "l"]),
             maybe(0.1 * (len(sources) == 0), ["-E", "END"], ["-E", ""], ["--eof=a"]),
             maybe(0.1, ["-r"]), header,
             maybe(0.1, ["--lb"]), maybe(0.1, ["--group"]),
             maybe(0.15 * (not is_linked), ["--link"])]
    if "-C" in str(flags) or "--colsep" in str(flags) or sources or header:
        # It would print a blank for each column that it has dropped.
        flags = [flag for flag in flags if flag not in (["-n0"], ["-N0"])]
    generator.shuffle(flags)
    words = generator.choices(["x", "{}", "{.}", "{/}", "{//}", "{/.}", "a{}b", "{1}", "{2}",
                               "{-1}", "{1/}", "{2.}", "{#}", "{1}-{}", "@", "y z", "{h}"],
                              k=generator.randint(0, 3))
    return [*sum(flags, []), "./show", *words, *sources], text


def control_case(generator):
    """The first job fails, since GNU parallel exits with 101 if it halts without a failure."""
    statuses = ["2", *generator.choices(["0", "0", "1", "3"], k=generator.randint(0, 7))]
    halt = (f"{generator.choice(['now', 'soon'])},{generator.choice(['fail', 'success', 'done'])}="
            f"{generator.choice(['1', '2', '20%', '25%', '50%', '100%'])}")
    flags = [some(0.8, generator, ["--halt", halt]),
             some(0.6, generator, ["--retries", "2"], ["--retries", "3", "-u"], ["-k"], ["--lb"],
                  ["-u", "--tag"], ["-u", "--lb"])]
    return ["-j1", *sum(flags, []), "echo {#}; exit {}", ":::", *statuses], b""


def pipe_case(generator):
    flags = generator.choice([["--block", str(generator.randint(1, 60))], [], ["-N3"],
                              ["-L2", "-N2"], ["-N2", "--recstart", "'"], ["--block", "40", "-L2"],
                              ["-n2"], ["-N2", "-n3"], ["-l2", "-N2"]])
    flags += some(0.3, generator, ["--header", ":"])
    text = b"\n".join([b"head"] + generator.choices(AWKWARD, k=generator.randint(1, 30)))
    return ["-kj2", "--pipe", *flags, "echo {#}; cat"], text + generator.choice([b"", b"\n"])


def outcome(command, text):
    done = subprocess.run(command, input=text, capture_output=True, timeout=PATIENCE, check=False,
                          env=tool_environment())
    if b"drop the word evenkeel" in done.stderr and done.returncode and not done.stdout:
        return None
    # Under -t, xargs puts empty quotes before a few words.
    commands = [line.replace(b" '''", b" '") for line in done.stderr.split(b"\n")
                if line.startswith(b"./show")]
    return done.returncode, done.stdout, commands


class Random(Case):
    def compare(self, tool, make, count):
        pathlib.Path("show").write_text(SHOW)
        os.chmod("show", 0o755)
        generator = random.Random(SEED)
        cases = [make(generator) for _ in range(int(os.environ.get("CASES", count)))]

        def both(case):
            words, text = case
            return outcome([*front_end(tool), *words], text), outcome([tool, *words], text)

        refused = 0
        with concurrent.futures.ThreadPoolExecutor(os.cpu_count()) as pool:
            for case, (ours, theirs) in zip(cases, pool.map(both, cases)):
                with self.subTest(case):
                    self.assertEqual(ours or theirs, theirs)
                refused += ours is None
        self.assertLess(refused, len(cases) / 5)
        self.assertFalse(os.path.exists("ran"))

    def test_xargs(self):
        self.compare("xargs", xargs_case, 1000)

    def test_parallel(self):
        self.compare("parallel", parallel_case, 120)

    def test_parallel_with_failures(self):
        self.compare("parallel", control_case, 40)

    def test_parallel_with_pipe(self):
        self.compare("parallel", pipe_case, 25)
