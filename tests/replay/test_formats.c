/* Each format's quirks, on the smallest file that shows them. */
#include "reading.h"
#include "replay/trace/cell.h"

#include <stdio.h>
#include <string.h>

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#undef fail /* cmocka has its own */
#include <cmocka.h>

/* "format: name=seconds ... | note | note", or "error: message". */
static const char *reading(const char *text, struct trace_options options)
{
    static char result[4096];
    FILE *stream = fmemopen(result, sizeof result, "w");
    struct trace trace = {0};
    struct error error;

    if (trace_from_bytes(text, strlen(text), &options, &trace, &error) < 0) {
        fprintf(stream, "error: %s", error.text);
    } else {
        fprintf(stream, "%s:", trace.format);
        for (size_t i = 0; i < trace.tasks; i++) {
            struct trace_task task = trace_task(&trace, i);

            fprintf(stream, " %s%s%.12g", task.name ? task.name : "", task.name ? "=" : "",
                    (double)task.size_us / 1e6);
        }
        for (size_t i = 0; i < trace.note_count; i++)
            fprintf(stream, " | %s", trace.notes[i].text);
    }
    fclose(stream);
    trace_free(&trace);
    return result;
}

/* The reading is exactly `expected`, or starts with it if that ends in "...". */
static void check(const char *got, const char *expected, int line)
{
    const char *dots = strstr(expected, "...");

    if (dots ? strncmp(got, expected, (size_t)(dots - expected)) != 0 : strcmp(got, expected) != 0)
        fail_msg("line %d: got '%s', expected '%s'", line, got, expected);
}

#define READS(text, expected, ...)                                                                 \
    check(reading(text, (struct trace_options){__VA_ARGS__}), expected, __LINE__)

static void a_plain_list_skips_and_mentions_tasks_without_a_time(void **state)
{
    READS("# sizes\n1.5\n\n250ms\n\"3\"\n", "plain: 1.5 0.25 3");
    READS("1\n0\n-2\n-\nNaN\n", "plain: 1 | skipped 4 tasks with a zero, negative or missing time "
                                "(the first on line 2)");
    READS("1.5 # slow\n2\n", "error: line 1: '1.5 # slow' is not a duration...");
    READS("1500\n", "plain: 1.5", .unit = UNIT_MILLISECOND);
}

static void a_bad_line_in_a_plain_list_is_named(void **state)
{
    READS("1\nabc\n2\n", "error: line 2: 'abc' is not a duration...");
    READS("1.2.3\n2\n", "error: line 1: '1.2.3' is not a duration...");
    READS("1\n#DIV/0!\n", "error: line 2: '#DIV/0!' is not a duration...");
    READS("1e12\n1e12\n", "error: line 2: the times add up to more than the limit...");
    READS("\n\n", "error: it is empty...");
}

static void a_title_above_a_plain_list_is_mentioned_or_gives_the_unit(void **state)
{
    READS("Monday\n------\n1\n", "plain: 1 | took 'Monday' on line 1 as a title");
    READS("latency_ms\n1\n", "csv: 0.001");
}

static void the_file_itself_settles_what_a_comma_means(void **state)
{
    READS("seconds;name\n1,234;a\n", "csv: a=1.234");
    READS("seconds\tname\n1,234\ta\n0,5\tb\n", "csv: a=1.234 b=0.5");
    READS("seconds\tname\n1,234\ta\n0.5\tb\n", "csv: a=1234 b=0.5 | line 3 has a decimal point...");
    READS("seconds;name\n0,5;a\n1.234;b\n", "csv: a=0.5 b=1234 | line 2 has a decimal comma...");
    READS("1,5\n2,5\n", "plain: 1.5 2.5 | read the commas as decimal marks...");
}

static void a_comma_that_stays_ambiguous_needs_an_option(void **state)
{
    READS("7\n1,234\n", "error: line 2: the comma in '1,234' may start a fraction or group...");
    READS("7\n1,234\n", "plain: 7 1234", .decimal_mark = '.');
    READS("7\n1,234\n", "plain: 7 1.234", .decimal_mark = ',');
    READS("1.5\n2,5\n", "error: line 2: '2,5' has a decimal comma, but line 1 has a point...");
}

#define SWF_REST " -1 -1 1 1 1 1 1 -1 -1 -1\n"

static void swf_takes_field_four_and_counts_parallel_jobs(void **state)
{
    READS("; Note: RunTime, in seconds\n"
          "  1 0 5 60  1 -1 -1 1" SWF_REST "  2 9 5 70 32 -1 -1 32" SWF_REST
          "  3 9 5 80 -1 -1 -1 4" SWF_REST "  4 9 5 -1 32 -1 -1 32" SWF_REST,
          "swf: 1=60 2=70 3=80 | skipped 1 task with a zero, negative or missing time (line 5) | "
          "2 jobs had several processors; evenkeel leaves such jobs to the kernel");
    READS("1 0 5 60 1 -1 -1 1" SWF_REST "2 9 5 7", "error: line 2: a job in the Standard...");
}

static void ninja_keeps_the_last_row_of_an_output(void **state)
{
    READS("# ninja log v5\n0\t900\t1\ta.o\tf1\n5\t800\t1\tb.o\tf2\n7\t107\t2\ta.o\tf1\n",
          "ninja: b.o=0.795 a.o=0.1 | the log covers several builds...");
}

static void ninja_takes_the_outputs_of_one_command_as_one_task(void **state)
{
    READS("# ninja log v6\n0\t500\t1\tp.c\tf1\n0\t500\t1\tq.o\tf2\n0\t500\t1\tp.h\tf1\n",
          "ninja: q.o=0.5 p.h=0.5");
}

static void ninja_orders_a_compacted_log_by_start_and_drops_nothing(void **state)
{
    READS("# ninja log v7\n600\t900\t1\tc\tf3\n0\t100\t1\ta\tf1\n50\t700\t1\tb b\tf2\n",
          "ninja: a=0.1 b b=0.65 c=0.3");
}

static void ninja_refuses_other_versions_and_broken_rows(void **state)
{
    READS("# ninja log v4\n0\t1\t1\ta\tcc\n", "error: line 1: this is ninja log version 4...");
    READS("# ninja log v5\n0\t1\n0\t1\t1\ta\tf1\n", "error: line 2: expected start, end...");
    READS("# ninja log v5\n0\t1\t1\ta\tf1\n0\t1", "ninja: a=0.001 | left out line 3...");
}

#define JOBLOG "Seq\tHost\tStarttime\tJobRuntime\tSend\tReceive\tExitval\tSignal\tCommand\n"
#define JOB(seq, time, command) seq "\t:\t1700000000.000\t" time "\t0\t0\t0\t0\t" command "\n"

static void a_joblog_is_ordered_by_seq_within_each_run(void **state)
{
    READS(JOBLOG JOB("10", "     1.500", "c") JOB("2", "   102.564", "b")
              JOBLOG JOB("1", "     3.000", "a"),
          "joblog: b=102.564 c=1.5 a=3");
}

static void a_joblog_command_may_hold_quotes_tabs_and_line_breaks(void **state)
{
    READS(JOBLOG JOB("1", "1.000", "\"a b\" c") JOB("2", "2.000", "cut -d'\t' x"),
          "joblog: \"a b\" c=1 cut -d'\t' x=2");
    READS(JOBLOG JOB("1", "1.000", "for x; do\ndone") JOB("2", "2.000", "b"),
          "joblog: for x; do=1 b=2 | took line 3 as part of the command above it");
}

static void sacct_steps_are_not_tasks(void **state)
{
    READS(
        "JobID|Elapsed|\n7_1|1-00:00:01|\n7_1.batch|1-00:00:01|\n7_1.0|00:09:00|\n8+0|00:00:05|\n",
        "sacct: 7_1=86401 8+0=5");
    READS(
        "JobID|JobName|Elapsed\n7|\"a.sh|00:01:00\n7.extern|extern|00:01:00\n8_[1-9]|b|00:00:00\n",
        "sacct: 7 \"a.sh=60 | skipped 1 task...");
}

static void sacct_prefers_elapsed_then_elapsedraw_totalcpu_and_cputimeraw(void **state)
{
    READS("JobID|CPUTimeRAW|TotalCPU|ElapsedRaw|Elapsed\n1|4|00:03.250|2|00:00:01\n",
          "sacct: 1=1 | 1 job had several...");
    READS("JobID|CPUTimeRAW|TotalCPU|ElapsedRaw\n1|4|00:03.250|2\n",
          "sacct: 1=2 | 1 job had several...");
    READS("JobID|CPUTimeRAW|TotalCPU\n1|4|00:03.250\n", "sacct: 1=3.25");
    READS("JobID|CPUTimeRAW\n1|4\n", "sacct: 1=4");
    READS("JobID|CPUTime\n1|00:00:05\n1.0|00:00:05\n", "sacct: 1=5");
}

static void sacct_in_fixed_width_copes_with_blank_wide_and_cut_fields(void **state)
{
    READS("JobID           JobName     MaxRSS    Elapsed      State \n"
          "------------ ---------- ---------- ---------- ---------- \n"
          "12345678        two wds            10-00:00:00  COMPLETED \n"
          "12345678.ba+      batch      9356K 10-00:00:00  COMPLETED \n"
          "12345679_100          b              00:00:02 CANCELLED+ \n"
          "12345679_10+      batch       776K   00:00:02  CANCELLED \n"
          "12345679_10+     python       776K   00:00:02  CANCELLED \n"
          "12345679_20+          b              00:00:03  COMPLETED \n",
          "sacct: 12345678 two wds=864000 12345679_100 b=2 12345679_20+ b=3");
}

static void a_fixed_width_header_may_have_lost_its_indent(void **state)
{
    READS("JobID      NCPUS    Elapsed\n------------ ---------- ----------\n"
          "           7          1   00:00:09\n",
          "sacct: 7=9");
}

#define NARROW "JobID           Elapsed \n------------ ---------- \n"

static void sacct_output_that_was_cut_beyond_repair_is_refused(void **state)
{
    READS(NARROW "12345679_20+   00:00:03 \n12345679_20+   00:00:03 \n",
          "error: line 4: the JobID '12345679_20+' is cut off...");
    READS(NARROW "1            10-00:00:+ \n",
          "error: line 3: the time '10-00:00:+' is cut off...");
}

static void the_default_output_of_sacct_gets_the_command_that_works(void **state)
{
    READS("JobID           JobName      State \n------------ ---------- ---------- \n"
          "7                     a  COMPLETED \n",
          "error: line 1: no duration among the columns JobID, JobName, State; run sacct -P...");
}

#define NEXTFLOW "task_id\thash\tname\tsubmit\tduration\trealtime\n"

static void nextflow_takes_realtime_in_order_of_submission(void **state)
{
    READS(NEXTFLOW "2\tab/1\tb (x)\t2024-05-01 10:00:01.000\t9m\t337ms\n"
                   "1\tab/2\ta\t2024-05-01 10:00:00.500\t2h\t1h 5s\n"
                   "3\tab/3\tc\t-\t-\t-\n",
          "nextflow: a=3605 b (x)=0.337 | skipped 1 task...");
}

static void raw_nextflow_numbers_are_milliseconds(void **state)
{
    READS(NEXTFLOW "1\tab/1\ta\t1714557600000\t9000\t7700\n", "nextflow: a=7.7");
    READS(NEXTFLOW "1\tab/1\ta\t-\t9.000\t7.700\n", "error: line 2: the point in '7.700' may...");
    READS("task,realtime\na,7700\n", "error: line 2: '7700' has no unit; add --unit...");
    READS("task,realtime\na,7700\n", "csv: a=7.7", .unit = UNIT_MILLISECOND);
}

static void a_csv_column_is_found_by_its_name_and_unit(void **state)
{
    READS("Name,DURATION\na,2\n",
          "csv: a=2 | read column 2 (DURATION) as seconds; --unit sets another unit");
    READS("name,Wall time (min)\na,2\n", "csv: a=120");
    READS("name,durationMs,size\na,2,9\n", "csv: a=0.002");
    READS("name,time_in_hours\na,2\n", "csv: a=7200");
    READS("name,duration\n,ms\na,2\n", "csv: a=0.002");
    READS("name  seconds\na     2\n", "csv: a=2");
    READS("| name | seconds |\n|---|---|\n| a | 2 |\n", "csv: a=2");
}

static void options_choose_columns_by_name_or_number(void **state)
{
    READS("who,cost,at\na,2,9\nb,3,1\n", "csv: b=3 a=2", .column = "Cost", .name_column = "who",
          .arrival_column = "3", .unit = UNIT_SECOND);
    READS("a,2\nb,3\n", "csv: a=2 b=3", .column = "2", .name_column = "1", .unit = UNIT_SECOND);
    READS("a,b\n1,2\n", "error: line 1: there is no column 'c'; choose from: a, b", .column = "c");
}

static void a_table_without_one_clear_duration_is_refused(void **state)
{
    READS("host,bytes\na,2\n", "error: line 1: no duration among the columns host, bytes...");
    READS("id,cost\n1,5\n", "error: line 1: no duration among the columns id, cost...");
    READS("runtime,duration\n1,2\n", "error: line 1: both 'runtime' and 'duration' could be...");
    READS("name,time\na,1700000000\n", "error: line 2: '1700000000' under 'time' looks like a...");
}

static void quoted_fields_may_hold_separators_quotes_and_line_breaks(void **state)
{
    READS("\"name\",\"seconds\"\n\"a, \"\"b\"\"\",\"1\"\n\"c\nd\",2\n", "csv: a, \"b\"=1 c d=2");
    READS("name,seconds\n\"a,1\nb,2\n", "error: line 2: a quote is never closed...");
    READS("name,seconds\n\"a,1\n\"b\",2\n", "error: line 2: a quote is never closed...");
}

static void a_row_with_a_field_too_many_is_not_guessed_at(void **state)
{
    READS("name,seconds\na,1,5\n", "error: line 2: 3 fields, but line 1 has 2...");
    READS("name,seconds,note\na,1,\nb,1,5,\n", "error: line 3: 4 fields, but line 1 has 3...");
    READS("JobID|JobName|MaxRSS|Elapsed|\n1|a|b||00:00:05|\n", "error: line 2: 6 fields...");
    READS("name,seconds\na,1,\nb,2,\n", "csv: a=1 b=2");
}

static void titles_and_totals_around_a_table_are_left_out(void **state)
{
    READS("Durations\nDuration,5 min\nsep=,\n\nname,seconds\na,1\nb,2\nTotal,3\n",
          "csv: a=1 b=2 | left out line 2 as a title; if it is a task, move it below line 5 | left "
          "out the total on line 8");
    READS("name,seconds\na,1\nb,2\ntotal,9\n#3,4\n",
          "csv: a=1 b=2 total=9 #3=4 | line 4 counts as a task; if it is a total...");
    READS("name,seconds\na,1.1\nb,2.2\nc,3.3\nTOTAL (3 jobs),6.7\n",
          "csv: a=1.1 b=2.2 c=3.3 | left out the total on line 5");
    READS("name,seconds\na,1\nb,2\n,3\n", "csv: a=1 b=2 3 | line 4 counts as a task...");
    READS("name,seconds\nTotal,3\na,1\nb,2\n", "csv: Total=3 a=1 b=2 | line 2 counts as a task...");
    READS("name,seconds\na,1\nb,3\nAverage,2\n", "csv: a=1 b=3 Average=2 | line 4 counts as...");
    READS("name,seconds\na,1\nb,2\nsum.c,3\nmax flow,6\n", "csv: a=1 b=2 sum.c=3 max flow=6");
}

static void rows_that_vanish_into_a_quote_or_a_slurm_job_are_mentioned(void **state)
{
    READS("name\tseconds\n\"a\t1\nb\t2\nc\"\t4\n",
          "csv: a\t1 b\t2 c=4 | quotes make one row of lines 2 to 4...");
    READS("name,seconds,note\na,1,\"x\ny\"\n", "csv: a=1");
    READS("Job ID,Elapsed\n1.1,10\n2,5\n", "sacct: 2=5 | line 2: left out '1.1' as a step...");
}

static void a_time_with_one_colon_follows_the_header_or_the_unit(void **state)
{
    READS("name,Elapsed (hh:mm)\na,01:30\n", "csv: a=5400", .column = "2");
    READS("name,duration\na,01:30\nb,00:01:30\n", "csv: a=5400 b=90", .unit = 3600 * UNIT_SECOND);
    READS("name,duration\na,01:30\n", "csv: a=90");
}

static void a_guess_at_the_unit_of_arrivals_is_mentioned_where_gaps_count(void **state)
{
    READS("name,start,seconds\na,10:00,1\n", "csv: a=1");
    READS("name,start,seconds\na,10:00,1\n", "csv: a=1 | read the arrival '10:00' as minutes...",
          .by_arrival = true);
    READS("name,start,time_ms\na,17000,1000\n", "csv: a=1 | read the arrivals in the unit...",
          .by_arrival = true);
    READS("name,start_s,time_ms\na,1700000000,1000\n", "csv: a=1", .by_arrival = true);
}

static void unreadable_arrival_times_cost_only_the_order(void **state)
{
    const char *text = "name,arrival,seconds\na,9,1\nb,01/02/2024,2\nc,1,3\n";

    READS(text, "csv: a=1 b=2 c=3 | line 3: '01/02/2024' is not a number or a date...");
    READS(text, "error: line 3: '01/02/2024' is not an arrival time...", .by_arrival = true);
    READS("1\n", "error: it has no arrival times...", .by_arrival = true);
}

static void the_format_option_overrides_what_the_content_suggests(void **state)
{
    READS("jobid,elapsed\n1.1,5\n", "csv: 1.1=5...", .format = "csv");
    READS("0\t500\t1\ta\tf1\n", "ninja: a=0.5", .format = "ninja");
}

static void steps_are_left_out_wherever_the_jobid_is(void **state)
{
    READS("7|00:01:00\n7.batch|00:01:00\n8|00:02:00\n8.1|00:01:00\n",
          "csv: 60 120 | took column 1 as Slurm's JobID...", .column = "2");
    READS("00:01:00|7\n00:00:59|7.0\n", "csv: 60 | took column 2 as Slurm's JobID...",
          .column = "1");
    READS("60,7_1\n60,7_1.0\n", "csv: 60 | took column 2 as Slurm's JobID...", .column = "1");
    READS("  12345678  debug  00:01:00\n12345678.ba+    00:01:00\n  12345679  debug  00:00:05\n  "
          "12345680  debug  00:00:06\n",
          "csv: 60 5 6 | took column 1...", .column = "3");
    READS("job,seconds\n7,60\n7.extern,60\n", "csv: 7=60 | took column 1...");
    READS("job,seconds\n7,60\n7.extern,60\n", "csv: 7=60 7.extern=60", .format = "csv");
    READS("version,seconds\n7,60\n7.0,50\n", "csv: 60 50");
    READS("a|00:01:00\nbatch|00:01:00\n",
          "csv: 60 60 | line 2 counts as a task; if it is a step...", .column = "2");
}

static void a_missing_header_is_named_with_the_columns_that_look_like_times(void **state)
{
    READS("7|a|00:01:00|00:00:30\n8|b|00:02:00|00:00:10\n",
          "error: line 1: the header is missing; what looks like a time is in column 3 "
          "('00:01:00'), column 4 ('00:00:30')...");
    READS("a;b=1;c\nd;e=2;f\n", "error: line 1: the format is unknown...");
}

static void end_minus_start_is_the_duration_where_none_is_given(void **state)
{
    READS("JobID|Start|End\n1|2024-05-01T23:59:00|2024-05-02T00:01:00\n1.0|2024-05-01T23:59:00|"
          "2024-05-02T00:01:00\n2|2024-05-01T08:00:00|Unknown\n",
          "sacct: 1=120 | skipped 1 task...");
    READS("name,start_ms,end_ms\na,500,2000\n",
          "csv: a=1.5 | took 'end_ms' minus 'start_ms' as the duration");
    READS("name,started,finished\na,1700000000000,1700000002500\n", "csv: a=2.5...");
    READS("name,start,end\na,1/5/2026 23:59:00,1/6/2026 0:01:00\n", "csv: a=120...");
    READS("name,start,end\na,1/5/2026,3/6/2026\n", "error: line 2: the job's length depends on...");
    READS("name,start,end\na,1,soon\n", "error: line 2: 'soon' is not an end time...");
}

static void no_row_passes_for_a_title_in_silence(void **state)
{
    READS("a|1s|x|y\nb|2s|x\nc|3s\nd|4s\ne|5s\n", "csv: 1 2 3 4 5...", .column = "2");
    READS("n|cost|x\nb|2s|x\nc|3s\nd|4s\ne|5s\n", "csv: 2 3 4 5...", .column = "2");
    READS("a|1s\nb|2s|x\nc|3s|x\nd|4s|x\n", "error: line 2: 3 fields, but line 1 has 2...",
          .column = "2");
    READS("a|1s!\nb|2s\n", "csv: 2 | took line 1 as the header...", .column = "2");
    READS("a,1\nname,seconds\nb,2\n", "csv: b=2 | left out line 1 as a title...");
}

#define STARTS(first, second) "name,start,seconds\na," first ",1\nb," second ",2\n"

static void any_row_may_settle_whether_the_day_or_the_month_is_first(void **state)
{
    READS(STARTS("2/1/2026", "1/2/2026") "c,1/13/2026,3\n", "csv: b=2 c=3 a=1");
    READS(STARTS("2/1/2026", "1/2/2026") "c,13/1/2026,3\n", "csv: a=1 c=3 b=2");
    READS(STARTS("2/1/2026 9:00:00", "2/1/2026 8:00:00"), "csv: b=2 a=1", .by_arrival = true);
    READS(STARTS("2/1/2026", "1/2/2026"),
          "error: line 2: '2/1/2026' may have the day or the month first...", .by_arrival = true);
    READS(STARTS("1/2/2026", "2/1/2026"), "csv: a=1 b=2 | line 2: '1/2/2026' may have the day...");
    READS(STARTS("2/1/2026", "1/2/2026"), "csv: b=2 a=1", .month_first = true);
    READS(STARTS("13/1/2026", "1/13/2026"), "error: line 3: '1/13/2026' is not an arrival time...",
          .by_arrival = true);
}

static struct trace_task second_task(const char *text)
{
    struct trace trace = {0};
    struct error error;

    if (trace_from_bytes(text, strlen(text), &(struct trace_options){.judged = true}, &trace,
                         &error) < 0)
        fail_msg("%s", error.text);

    struct trace_task task = trace_task(&trace, 1);

    assert_int_equal(trace.parallel, task.width > 1);
    task.start_us -= trace_task(&trace, 0).start_us;
    trace_free(&trace);
    return task;
}

static void a_number_s_size_tells_what_it_counts(void **state)
{
    static const char *const minute_apart[] = {
        STARTS("1700000000", "1700000060"),
        STARTS("1700000000000", "1700000060000"),
        STARTS("1700000000000000", "1700000060000000"),
        STARTS("1700000000000000000", "1700000060000000000"),
        STARTS("46027.08333333333333", "46027.08402777777778"),
        "name,start,time_ms\na,1700000000,1\nb,1700000060,1\n",
        "JobID|Submit|Elapsed\n1|46027.08333333333333|00:01\n2|46027.08402777777778|00:01\n",
        "name,end,seconds\na,101,1\nb,170,10\n",
    };

    for (size_t i = 0; i < sizeof minute_apart / sizeof *minute_apart; i++)
        assert_int_equal(second_task(minute_apart[i]).start_us, 60000000);
    READS(STARTS("5", "n/a"), "csv: a=1 b=2 | no start time for 1 task...", .judged = true);
    READS(STARTS("46027.5", "46028"), "csv: a=1 b=2 | '46027.5' may be a spreadsheet's...",
          .judged = true);
    READS(STARTS("1.7E+12", "1.7E+12"), "error: line 2: '1.7E+12' is not an arrival...",
          .by_arrival = true);
    READS(STARTS("15/1/2026 2:00", "15/1/2026 2:00"),
          "csv: a=1 b=2 | '15/1/2026 2:00' has no seconds...", .judged = true);
}

static void every_sign_of_several_processors_counts(void **state)
{
    static const char *const eight_wide[] = {
        "JobID|Elapsed|ReqCPUS\n1|00:01:00|1\n2|00:01:00|8\n",
        "JobID|Elapsed|AllocTRES\n1|00:01:00|billing=4,cpu=1\n2|00:01:00|billing=1,cpu=8,mem=4G\n",
        "JobID|Elapsed|TotalCPU\n1|00:00:01|00:01.900\n2|00:01:00|08:00.000\n",
        "JobID|Elapsed|CPUTimeRAW\n1|00:01:00|60\n2|00:01:00|480\n",
        "hash\trealtime\t%cpu\na\t1m\t103.0%\nb\t1m\t790.0%\n",
        "hash\trealtime\tcpus\na\t1m\t1\nb\t1m\t8\n",
        "Processors,seconds\n1,5\n8,5\n",
        "wall_s,cpu_time_ms\n5,5000\n5,40000\n",
        "start,end,cpu_time\n0,5,5\n0,5,40\n",
    };

    for (size_t i = 0; i < sizeof eight_wide / sizeof *eight_wide; i++)
        assert_int_equal(second_task(eight_wide[i]).width, 8);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_plain_list_skips_and_mentions_tasks_without_a_time),
        cmocka_unit_test(a_bad_line_in_a_plain_list_is_named),
        cmocka_unit_test(a_title_above_a_plain_list_is_mentioned_or_gives_the_unit),
        cmocka_unit_test(the_file_itself_settles_what_a_comma_means),
        cmocka_unit_test(a_comma_that_stays_ambiguous_needs_an_option),
        cmocka_unit_test(swf_takes_field_four_and_counts_parallel_jobs),
        cmocka_unit_test(ninja_keeps_the_last_row_of_an_output),
        cmocka_unit_test(ninja_takes_the_outputs_of_one_command_as_one_task),
        cmocka_unit_test(ninja_orders_a_compacted_log_by_start_and_drops_nothing),
        cmocka_unit_test(ninja_refuses_other_versions_and_broken_rows),
        cmocka_unit_test(a_joblog_is_ordered_by_seq_within_each_run),
        cmocka_unit_test(a_joblog_command_may_hold_quotes_tabs_and_line_breaks),
        cmocka_unit_test(sacct_steps_are_not_tasks),
        cmocka_unit_test(sacct_prefers_elapsed_then_elapsedraw_totalcpu_and_cputimeraw),
        cmocka_unit_test(sacct_in_fixed_width_copes_with_blank_wide_and_cut_fields),
        cmocka_unit_test(a_fixed_width_header_may_have_lost_its_indent),
        cmocka_unit_test(sacct_output_that_was_cut_beyond_repair_is_refused),
        cmocka_unit_test(the_default_output_of_sacct_gets_the_command_that_works),
        cmocka_unit_test(nextflow_takes_realtime_in_order_of_submission),
        cmocka_unit_test(raw_nextflow_numbers_are_milliseconds),
        cmocka_unit_test(a_csv_column_is_found_by_its_name_and_unit),
        cmocka_unit_test(options_choose_columns_by_name_or_number),
        cmocka_unit_test(a_table_without_one_clear_duration_is_refused),
        cmocka_unit_test(quoted_fields_may_hold_separators_quotes_and_line_breaks),
        cmocka_unit_test(a_row_with_a_field_too_many_is_not_guessed_at),
        cmocka_unit_test(titles_and_totals_around_a_table_are_left_out),
        cmocka_unit_test(rows_that_vanish_into_a_quote_or_a_slurm_job_are_mentioned),
        cmocka_unit_test(a_time_with_one_colon_follows_the_header_or_the_unit),
        cmocka_unit_test(a_guess_at_the_unit_of_arrivals_is_mentioned_where_gaps_count),
        cmocka_unit_test(unreadable_arrival_times_cost_only_the_order),
        cmocka_unit_test(the_format_option_overrides_what_the_content_suggests),
        cmocka_unit_test(steps_are_left_out_wherever_the_jobid_is),
        cmocka_unit_test(a_missing_header_is_named_with_the_columns_that_look_like_times),
        cmocka_unit_test(end_minus_start_is_the_duration_where_none_is_given),
        cmocka_unit_test(no_row_passes_for_a_title_in_silence),
        cmocka_unit_test(any_row_may_settle_whether_the_day_or_the_month_is_first),
        cmocka_unit_test(a_number_s_size_tells_what_it_counts),
        cmocka_unit_test(every_sign_of_several_processors_counts),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
