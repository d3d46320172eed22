"""--shard and --timings, and what replay says of shards."""
import gzip
import json
import math
import os
import pathlib
import random
import re
import shutil

from support import EVENKEEL, Case, front_end, lines, read, rows, tool_environment

REPORTS = pathlib.Path(__file__).resolve().with_name("reports")
HEADER = "Seq\tHost\tStarttime\tJobRuntime\tSend\tReceive\tExitval\tSignal\tCommand\n"
LAUNCHER = [EVENKEEL, "queue", "--state-dir", "state", "--runtime-dir", "sockets"]
STARTERS = ("SLURM_", "CI_NODE_", "CIRCLE_", "BUILDKITE_")


def write(name, text):
    path = pathlib.Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(os.fsencode(text))
    return name


def table(times, name="times.csv"):
    return write(name, "name,seconds\n" + "".join(f"{item},{times[item]}\n" for item in times))


def joblog(times, name="night.joblog"):
    return write(name, HEADER + "".join(
        f"{seq}\t:\t1700000000.000\t{times[command]:10.3f}\t0\t0\t0\t0\t{command}\n"
        for seq, command in enumerate(times, 1)))


def log_normal(count, seed=1):
    chance = random.Random(seed)
    return {f"t{i}": round(10 * math.exp(chance.gauss(0, 1)), 3) for i in range(count)}


def array(index, first, last, step, count):
    values = dict(ID=index, MIN=first, MAX=last, STEP=step, COUNT=count)
    return {f"SLURM_ARRAY_TASK_{name}": str(value) for name, value in values.items()}


class Shards(Case):
    def launch(self, items, *words, status=0, launcher=LAUNCHER, variables=(), **options):
        env = {name: value for name, value in tool_environment().items()
               if not name.startswith(STARTERS)}
        done = self.execute([*launcher, *words], lines(*items), env={**env, **dict(variables)},
                            **options)
        self.assertEqual(done.returncode, status, done.stderr)
        done.stderr = done.stderr.decode()
        return done

    def order(self, items, *words, **options):
        done = self.launch(items, "--print-order", *words, **options)
        return os.fsdecode(done.stdout).splitlines()

    def split(self, items, count, *words):
        return [self.order(items, f"--shard={i + 1}/{count}", *words) for i in range(count)]

    def work(self, item, *words, others=(), **options):
        """The item's time. It must be the longest, so that the first shard has it alone."""
        done = self.launch([item, *others], "--print-order", "--shard=1/9", *words, **options)
        self.assertEqual(done.stdout, lines(item))
        return re.search(r"(\S+ \S+) of work", done.stderr)[1]

    def refusal(self, *words, **options):
        done = self.launch(["a"], *words, "touch", **{"status": 1, **options})
        self.assertFalse(os.path.exists("a"))
        return done.stderr

    def test_every_item_runs_once_in_whatever_order_each_host_lists_them(self):
        times = log_normal(20)
        items = [*times, "t1", "t1", "new one", "\udcff", "né"]
        for launcher, words in ((LAUNCHER, []), (front_end("xargs"), ["-d\\n", "-n1", "-P2"]),
                                (front_end("parallel"), [])):
            printed, digests = [], set()
            for index, locale in enumerate(("C", "C.UTF-8", "tr_TR.UTF-8"), 1):
                random.Random(index).shuffle(items)
                write("t5", "x" * 100_000 * index)
                done = self.launch(items, f"--shard={index}/3", "--timings", table(times), *words,
                                   "echo", launcher=launcher, variables={"LC_ALL": locale})
                printed += os.fsdecode(done.stdout).splitlines()
                digests.add(re.search(r"of 25 items, .* for 22; digest (\w{8})", done.stderr)[1])
            self.assertEqual(sorted(printed), sorted(items))
            self.assertEqual(len(digests), 1)

    def test_the_split_is_that_of_every_release(self):
        times = {chr(ord("a") + i): (i * 37) % 23 + 5 for i in range(11)}
        for words, pinned, digest in (([], ["eikx", "dfj", "acy", "bgh"], "14542c2b"),
                                      (["--timings", table(times)], ["fiy", "dek", "ghj", "abcx"],
                                       "3ef686ee")):
            shards = self.split([*times, "x", "y"], 4, *words)
            self.assertEqual(["".join(sorted(shard)) for shard in shards], pinned)
            done = self.launch([*times, "x", "y"], "--print-order", "--shard=2/4", *words)
            self.assertIn(f"digest {digest}", done.stderr)

    def test_the_digest_shows_other_items_other_timings_and_another_count(self):
        table(dict(a=1, b=2, c=3), "up.csv")
        table(dict(a=3, b=2, c=1), "down.csv")
        said = [self.launch(items, "--print-order", "--shard", shard, "--timings", name).stderr
                for items, shard, name in (("abc", "1/3", "up.csv"), ("abd", "1/3", "up.csv"),
                                           ("abc", "1/4", "up.csv"), ("abc", "1/3", "down.csv"))]
        self.assertEqual(len({text.split()[-1] for text in said}), 4)

    def test_shards_are_even_and_the_longest_items_are_apart(self):
        for seed in range(4):
            times = log_normal(40, seed)
            shards = self.split(times, 6, "--timings", table(times))
            loads = [sum(map(times.get, shard)) for shard in shards]
            self.assertLess(max(loads), 1.02 * max(sum(loads) / 6, *times.values()))
            self.assertEqual({shard[0] for shard in shards}, set(sorted(times, key=times.get)[-6:]))

    def test_it_beats_longest_first_but_never_by_joining_the_longest(self):
        for times, most in ((dict(a=9, b=8, c=5, d=5, e=4, f=4, g=3), 19),
                            (dict(a=3, b=3, c=2, d=2, e=2), 7)):
            shards = self.split(times, 2, "--timings", table(times))
            self.assertEqual(max(sum(map(times.get, shard)) for shard in shards), most)

    def test_without_timings_the_counts_are_even_and_a_shard_may_be_empty(self):
        self.assertEqual(sorted(map(len, self.split(range(23), 5))), [4, 4, 5, 5, 5])
        self.assertEqual(self.split("a", 2), [["a"], []])
        self.assertEqual(self.launch([], "--shard=1/2", "echo").stdout, b"")
        os.mkdir("none")
        said = self.launch("ab", "--shard=1/2", "--timings=none", "true").stderr
        self.assertRegex(said, "(?s)1 of 2 items, split by count.*match only 0 of 2")

    def test_an_item_without_a_time_is_typical_and_one_of_zero_is_brief(self):
        table(dict(a=900, b=8, c=5, d=2, e=0, new="n/a"))
        self.assertEqual(self.order(["e", "d", "new", "c", "b", "a"], "--timings=times.csv"),
                         ["a", "b", "new", "c", "d", "e"])

    def test_timings_order_the_starts_and_go_before_the_size_of_inputs(self):
        write("a", "x" * 1_000_000)
        done = self.launch("abc", "-P1", "--timings", table(dict(a=1, b=3, c=2)), "echo")
        self.assertEqual(done.stdout, lines(*"bca"))
        self.assertIn("timings for 3 of 3 items", done.stderr)

    def test_a_job_keeps_its_number_and_the_longest_goes_first_however_far_apart_they_are(self):
        items = ["a", *["b"] * 140_000, "c", "d"]
        table(dict(a=1000, b=0, c=2000, d=2800))
        done = self.launch(items, "-P1", "--shard=2/2", "--timings=times.csv", "--halt", "--",
                           "sh", "-c", "echo $0 $1; [ $0 = c ]", "{}", "{#}", status=123)
        self.assertEqual(done.stdout, b"c 140002\na 1\n")

    def test_the_joined_joblogs_of_one_night_balance_the_next(self):
        items, job = ["0.4", "0.01", "0.02", "0.03"], ["sleep"]
        for launcher in (LAUNCHER, [*front_end("xargs"), "-n1"], front_end("parallel")):
            for index in "123":
                self.launch(items, "--shard", index + "/3", "--joblog", index, *job,
                            launcher=launcher)
            self.assertEqual(sorted(row[0] for name in "123" for row in rows(name)),
                             [b"1", b"2", b"3", b"4"])
            write("all", "".join(pathlib.Path(name).read_text() for name in "123"))
            done = self.launch(items, "--shard=1/2", "--timings=all", "--print-order", *job,
                               launcher=launcher)
            self.assertIn("timings for 4;", done.stderr)
        self.launch(items, "--joblog=gnu", *job, launcher=["parallel", "--will-cite"])
        self.assertIn("for 4 of 4", self.launch(items, "--print-order", "--timings=gnu").stderr)

    def test_a_resumed_shard_runs_only_what_it_has_left(self):
        for launcher, resume in ((LAUNCHER, "--resume"),
                                 (front_end("parallel"), "--resume-failed")):
            write("test", "echo $1 >>ran; [ -e mended ] || [ $1 -lt 5 ]")
            for name in ("ran", "log", "mended"):
                pathlib.Path(name).unlink(missing_ok=True)
            own = self.order(range(10), "--shard=2/2")
            failed = [item for item in own if int(item) >= 5]
            words = ["--shard=2/2", "--joblog=log", resume, "sh", "test"]
            self.launch(range(10), *words, launcher=launcher,
                        status=123 if launcher is LAUNCHER else len(failed))
            write("mended", "")
            self.launch(range(10), *words, launcher=launcher)
            self.assertEqual(sorted(read("ran")), sorted(own + failed))

    def test_a_row_is_matched_by_what_comes_from_the_item(self):
        long = "d/" + "x" * 700
        for item, logged, command in (
                ("d/a b.c", "old --option 'd/a b.c'", ["new"]),
                ("d/a.c", "old d/a.c", []),
                (long, f"run {long}", ["run"]),
                ("d/a.c", "run a.o -v", ["run", "{/.}.o", "-q"]),
                ("d/a.c", "run 7 d/a.c out-7", ["run", "{#}", "{}", "out-{#}"]),
                ("a", "run data/a 5-a", ["run", "data/{}", "{#}-{}"]),
                ("a", "sh -c 'cd q\0run a'", ["sh", "-c", "cd q\nrun {}"]),
                ("d/a.c", "run d/a.c shard-1/d/a.c", ["run", "{}", "shard-12/{}"]),
                ("a b", "sh -c 'run a b >shard-1'", ["sh", "-c", "run {} >shard-12"])):
            joblog({logged: 7, logged.replace("a", "z").replace("x", "z"): 99})
            self.assertEqual(self.work(item, "--timings=night.joblog", "--", *command), "7.00 s")

    def test_rows_are_matched_for_several_columns_and_for_whole_commands(self):
        for launcher, words, times, order in (
                ("parallel", ["sim {1} -b {2} >o2/{1}\nls", ":::", "1", "2", ":::", "1", "2"],
                 {"sim 1 -b 2 >o1/1\0ls": 4, "sim 2 -b 1 >o1/2\0ls": 3, "sim 2 -b 2 >o1/2\0ls": 2,
                  "sim 1 -b 1 >o1/1\0ls": 1}, ["1 2", "2 1", "2 2", "1 1"]),
                ("parallel", [":::", "a x", "b x", "x"], {"a x": 1, "b x": 3, "x": 2},
                 ["b x", "x", "a x"]),
                ("parallel", ["--colsep= ", "run {} --id=2"],
                 {"run a x --id=1": 1, "run b x --id=1": 3, "run x --id=1": 2},
                 ["b x", "x", "a x"]),
                ("xargs", ["-L1", "run", "--id=2"],
                 {"run --id=1 a x": 1, "run --id=1 b x": 3, "run --id=1 x": 2},
                 ["b x", "x", "a x"])):
            self.assertEqual(self.order(["a x", "b x", "x"], "-P2", "--timings", joblog(times),
                                        *words, launcher=front_end(launcher)), order)

    def test_several_runs_of_an_item_count_as_their_mean_from_files_folders_and_pipes(self):
        joblog({"run a": 1}, "logs/1/log")
        write("logs/notes.txt", "name,seconds\na,1000\n")
        write("logs/archive.zip", "PK\x03\x04")
        write("logs/empty.csv", "")
        joblog({}, "logs/idle")
        pathlib.Path("logs/2.gz").write_bytes(
            gzip.compress(pathlib.Path(joblog({"run ./a": 2})).read_bytes()))
        reader, writer = os.pipe()
        os.write(writer, b"name;duration\na;6,0\n")
        os.close(writer)
        self.addCleanup(os.close, reader)
        self.assertEqual(self.work("a", "--timings=logs", f"--timings=/dev/fd/{reader}",
                                   pass_fds=[reader]), "3.00 s")

    def test_reports_of_pytest_maven_and_jest_are_matched_by_file_or_class(self):
        for report, item, others, work in (
                ("pytest.xml", "tests/unit/test_oven.py", ["tests/test_oven.py"], "7.00 s"),
                ("pytest.xml", "./backend/tests/test_oven.py", [], "500 ms"),
                ("pytest.xml", "tests/unit/test_oven.py::TestHeat::test_rise[1.5]", [], "4.00 s"),
                ("pytest.xml", "tests/unit", [], "7.00 s"),
                ("maven", "src/test/java/shop/OvenTest.java", ["shop/TillTest.java"], "12.50 s"),
                ("maven", "shop.OvenTest", ["shop.TillTest"], "12.50 s"),
                ("maven", "TillTest", [], "250 ms"),
                ("jest.xml", "src/oven/index.test.js", ["src/till/index.test.js"], "3.00 s"),
                ("jest.xml", "/builds/shop/src/till/index.test.js", [], "800 ms")):
            self.assertEqual(self.work(item, "--timings", REPORTS / report, others=others), work)
        done = self.launch(["a/shop/TillTest.java", "b/shop/TillTest.java"], "--print-order",
                           "--timings", REPORTS / "maven")
        self.assertIn("match only 0 of 2", done.stderr)

    def test_the_order_of_the_reports_does_not_matter(self):
        write("1", '<testsuites><testcase classname="a" time="1"/></testsuites>')
        write("2", '<testsuite name="b" time="100"/>')
        for first, second in ("12", "21"):
            self.assertEqual(self.work("a", "--timings", first, "--timings", second), "1.00 s")

    def test_a_report_may_be_one_long_line_packed_or_in_utf_16(self):
        text = "<testsuite>" + '<testcase classname="a" time="0.0001"/>' * 40_000 + "</testsuite>"
        for data in (text.encode(), gzip.compress(text.encode()), text.encode("utf-16")):
            pathlib.Path("report").write_bytes(data)
            self.assertEqual(self.work("a.py", "--timings=report"), "4.00 s")

    def test_timings_that_cannot_be_read_stop_the_shard_before_any_job(self):
        shutil.copytree(REPORTS / "maven", "cut")
        os.truncate("cut/TEST-shop.OvenTest.xml", 300)
        os.mkdir("links")
        os.symlink("gone", "links/log")
        entity = '<!DOCTYPE testsuite [<!ENTITY a SYSTEM "times.csv">]><testsuite>&a;</testsuite>'
        for name, cause in (
                ("missing", "No such file"), ("", "No such file"), ("links", "No such file"),
                ("cut", "OvenTest.xml: line .* cut short"), (write("entity", entity), "entities"),
                (write("soon", '<testsuite><testcase time="soon"/></testsuite>'), "'soon'"),
                (write("page", "<html></html>"), "XML or HTML"),
                (write("list", "1\n2"), "no names"),
                (table(dict(a=1, b="soon")), "line 3: 'soon'")):
            self.assertRegex(self.refusal("--shard=1/1", "--timings", name), cause)

    def test_a_shard_may_not_write_its_joblog_among_the_timings(self):
        joblog({"touch a": 1}, "logs/old/1")
        for timings, log in (("logs", "logs/old/2"), (".", "2"), ("logs/old/1", "logs/old/1")):
            self.assertRegex(self.refusal("--shard=1/2", "--timings", timings, "--joblog", log),
                             "write it somewhere else|name another file")
        self.assertEqual(len(rows("logs/old/1")), 1)
        done = self.launch("a", "--timings=logs/old/1", "--joblog=logs/old/1", "--resume", "true")
        self.assertIn("timings for 1 of 1", done.stderr)

    def test_jobs_that_depend_on_the_order_of_the_items_are_refused(self):
        for tool, words, status in (("xargs", [], 1), ("xargs", ["-n2"], 1),
                                    ("parallel", ["-X"], 255), ("parallel", ["--pipe"], 255)):
            self.assertIn("--shard", self.refusal("--shard=1/2", *words, launcher=front_end(tool),
                                                  status=status))
        for place in ("0/2", "3/2", "1/0", "2", "1/2/3", "-1/2", "1/65537", "/", ""):
            self.assertIn("such as 3/8", self.refusal("--shard", place))

    def test_auto_follows_slurm_and_the_ci_systems(self):
        step = dict(SLURM_PROCID="1", SLURM_NTASKS="3", SLURM_STEP_NUM_TASKS="3")
        script = dict(SLURM_PROCID="0", SLURM_NTASKS="3")
        for variables, place in (
                (array(0, 0, 3, 1, 4), "1/4"), (array(25, 10, 30, 5, 5), "4/5"), (step, "2/3"),
                ({**array(2, 1, 2, 1, 2), **script}, "2/2"),
                ({**array(2, 1, 2, 1, 2), **step}, "5/6"),
                (dict(CI_NODE_INDEX="3", CI_NODE_TOTAL="3"), "3/3"),
                (dict(CI_NODE_TOTAL="1"), "1/1"),
                (dict(CIRCLE_NODE_INDEX="0", CIRCLE_NODE_TOTAL="2"), "1/2"),
                (dict(BUILDKITE_PARALLEL_JOB="4", BUILDKITE_PARALLEL_JOB_COUNT="5"), "5/5")):
            done = self.launch("a", "--print-order", "--shard=auto", variables=variables)
            self.assertIn(f"shard {place}:", done.stderr)
        for variables in ({}, script, array(3, 1, 7, 1, 3), array(3, 0, 4, 2, 3),
                          dict(CI_NODE_TOTAL="2"), dict(CI_NODE_INDEX="0", CI_NODE_TOTAL="2"),
                          dict(CIRCLE_NODE_INDEX="2", CIRCLE_NODE_TOTAL="2")):
            self.assertIn("give --shard I/N", self.refusal("--shard=auto", variables=variables))

    def test_replay_says_where_more_shards_stop_helping(self):
        joblog({f"run {i}": 40 if i == 0 else 10 for i in range(29)})
        replay = [EVENKEEL, "replay", "-m2", "night.joblog"]
        shards = json.loads(self.launch([], "--json", launcher=replay).stdout)["shards"]
        self.assertEqual([(row["shards"], row["makespan_us"] / 1e6) for row in shards["times"]],
                         [(1, 160), (2, 80), (4, 40)])
        self.assertRegex(self.launch([], launcher=replay).stdout,
                         rb"4 shards +40.00 s\nMore do not help")
