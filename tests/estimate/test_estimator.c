/* The whole stage, over several runs of a burst. The processes are real and idle; the commands and
 * CPU times are made up. Job 0 is the long one. */
#include "props.h"

#include "base/clock.h"
#include "estimate/estimator.h"
#include "estimate/item_rows.h"
#include "estimate/job_facts.h"
#include "estimate/preview.h"
#include "history/database.h"

#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>

#define JOBS 7
#define MS MILLISECOND
#define SHORT_US (200 * MS)
#define LONG_US (12 * SHORT_US)

static const char *const names[JOBS] = {"crm", "shop", "wiki", "mail", "hr", "blog", "auth"};

static struct history *history;
static struct estimator *estimator;
static uint32_t uid;
static bool adopted;
static int run, readings; /* how many there have been */
static struct job {
    struct sizing *sizing;
    int pid, answers;
    struct estimate estimate;
} job[JOBS];

static void note_revision(void *context, void *owner)
{
    struct job *revised = owner;

    revised->estimate = sizing_estimate(revised->sizing);
}

static void note_answer(void *context, void *owner)
{
    if (((struct job *)owner)->answers++ == 0)
        note_revision(context, owner);
}

static void note_reading(void *context, int pid)
{
    readings++;
}

static void scan_job(int i, int64_t cpu_us)
{
    static const struct estimator_news news = {note_answer, note_revision, note_reading, NULL};
    int answers = job[i].answers;

    assert_true(sizing_scan(job[i].sizing, &job[i].pid, 1, cpu_us));
    while (job[i].answers == answers) {
        poll(&(struct pollfd){estimator_fd(estimator), POLLIN, 0}, 1, -1);
        estimator_collect(estimator, true, &news);
    }
}

static void add_step(int i, int pid, const char *line, bool forked)
{
    struct command *command = command_of(line);

    sizing_add_step(job[i].sizing, pid, command, forked);
    command_drop(command);
}

static void start(int i, void (*prepare)(const char *), const char *text, const char *line)
{
    job[i].pid = start_child(prepare, text);
    add_step(i, job[i].pid, line, false);
}

static void arrive(int i, int rank, void (*launch)(int i))
{
    struct job_origin origin = {
        &job[i], 1, (uint64_t)rank, getpid(), uid, clock_us(CLOCK_MONOTONIC), adopted};

    job[i] = (struct job){.sizing = sizing_begin(estimator, &origin)};
    launch(i);
    scan_job(i, 3 * MS);
}

static void open_estimator(void)
{
    assert_int_equal(history_open("state", &history, &(struct error){0}), 0);
    history_settle(history);
    assert_int_equal(estimator_open(history, &estimator, &(struct error){0}), 0);
    run++;
}

static void close_estimator(void)
{
    estimator_close(estimator);
    history_close(history);
}

static void begin_burst(void (*launch)(int i), int shift)
{
    open_estimator();
    for (int rank = 0; rank < JOBS; rank++)
        arrive((rank + shift) % JOBS, rank, launch);
}

static void end_job(int i, struct job_result result)
{
    sizing_end(job[i].sizing, &result);
    end_child(job[i].pid);
}

static void end_burst(void)
{
    for (int i = JOBS; i-- > 0;)
        end_job(i, (struct job_result){(i ? SHORT_US : LONG_US) * (97 + (i + run) % 3 * 3) / 100});
    close_estimator();
}

static void expect_sizes(enum basis basis)
{
    for (int i = 0; i < JOBS; i++)
        assert_near(job[i].estimate.size_us, i ? SHORT_US : LONG_US);
    assert_string_equal(basis_name(job[0].estimate.basis), basis_name(basis));
}

/* Once with a new order in each run, and once with an order that held twice and then changes. */
static void expect_known_in_the_third_run(void (*launch)(int i), enum basis basis)
{
    static const int shifts[][3] = {{1, 4, 0}, {1, 1, 3}};

    for (size_t i = 0; i < COUNT(shifts); i++) {
        for (int j = 0; j < 3; j++) {
            begin_burst(launch, shifts[i][j]);
            if (j == 2)
                expect_sizes(basis);
            end_burst();
        }
        assert_int_equal(rename("state", TEXT("state%zu", i)), 0);
    }
}

static void with_a_date(int i)
{
    start(i, NULL, NULL, TEXT("dump --file=%s-2026-12-%02d.sql", names[i], run));
}

static void with_a_date_joined_on(int i)
{
    start(i, NULL, NULL, TEXT("dump out/%s202612%02d.sql", names[i], run));
}

static void with_a_sample_and_a_number(int i)
{
    start(i, NULL, NULL,
          TEXT("call /tmp/tmp%s%x/S%d_chr%d.bam", (i + run) % 2 ? "_" : "", run * 4099 + i, run,
               i + 8));
}

static void with_a_count_beside_a_date(int i)
{
    start(i, NULL, NULL, TEXT("node job.js %d 2026-12-%d", i ? 1 : 12, run % 2 ? 1 : 12 + run));
}

static void a_name_is_found_among_arguments_that_change(void **state)
{
    expect_known_in_the_third_run(with_a_date, BASIS_NAME);
}

static void a_name_is_found_with_a_date_joined_to_it(void **state)
{
    expect_known_in_the_third_run(with_a_date_joined_on, BASIS_NAME);
}

static void digits_tell_jobs_apart_beside_a_sample_and_a_temporary_name(void **state)
{
    expect_known_in_the_third_run(with_a_sample_and_a_number, BASIS_NAME);
}

static void a_count_is_not_taken_for_part_of_a_date(void **state)
{
    expect_known_in_the_third_run(with_a_count_beside_a_date, BASIS_NAME);
}

static void enter(const char *folder)
{
    mkdir(folder, 0700);
    if (chdir(folder) < 0)
        _exit(1);
}

static void in_a_folder(int i)
{
    start(i, enter, TEXT("run%d-%s", run, names[i]), "solve");
}

static void the_working_folder_tells_jobs_apart(void **state)
{
    expect_known_in_the_third_run(in_a_folder, BASIS_NAME);
}

static void write_to(const char *path)
{
    dup2(open(path, O_WRONLY | O_CREAT, 0600), STDOUT_FILENO);
}

static void redirected(int i)
{
    start(i, write_to, TEXT("%s.%d.log", names[i], run), "solve");
}

static void a_redirection_tells_jobs_apart(void **state)
{
    expect_known_in_the_third_run(redirected, BASIS_NAME);
}

static void exec_with(const char *variable)
{
    static char modules[100000] = "MODULES=";

    memset(modules + 8, 'x', sizeof modules - 9);
    execle("/bin/sleep", "sleep", "100", NULL,
           (const char *[]){modules, variable, TEXT("RUN=%d", run), NULL});
}

static void with_a_variable(int i)
{
    char text[256] = "";

    start(i, exec_with, TEXT("SHARD=%d", i), "solve");
    /* Descriptors close before the new environment is in place. */
    while (!*text) {
        AUTO_CLOSE int fd = open(TEXT("/proc/%d/environ", job[i].pid), O_RDONLY);

        assert_true(read(fd, text, sizeof text) >= 0);
    }
}

static void a_variable_tells_jobs_apart_also_in_a_large_environment(void **state)
{
    expect_known_in_the_third_run(with_a_variable, BASIS_NAME);
}

static void as_a_subshell(int i)
{
    job[i].pid = start_child(NULL, NULL);
    add_step(i, job[i].pid, "bash nightly.sh", true);
    add_step(i, job[i].pid + 1, TEXT("mkdir /tmp/x%d", job[i].pid), false);
    add_step(i, job[i].pid + 2, TEXT("seq %d", i ? 1 : 12), false);
}

static void a_subshell_is_known_by_its_steps(void **state)
{
    expect_known_in_the_third_run(as_a_subshell, BASIS_NAME);
}

static void across_the_last_pid(int i)
{
    job[i].pid = start_child(NULL, NULL);
    add_step(i, job[i].pid + 30000, TEXT("solve %s", names[i]), false);
    add_step(i, run == 3 ? job[i].pid : job[i].pid + 30001, "report", false);
}

static void a_step_whose_pid_has_wrapped_around_is_still_a_later_one(void **state)
{
    run = 0;
    expect_known_in_the_third_run(across_the_last_pid, BASIS_LINE);
}

static void behind_wrappers(int i)
{
    job[i].pid = start_child(NULL, NULL);
    if (run % 2)
        add_step(i, job[i].pid, "nice -n 3 solve", false);
    add_step(i, job[i].pid, TEXT("solve %s", names[i]), false);
}

static void a_wrapper_that_is_seen_only_sometimes_changes_nothing(void **state)
{
    expect_known_in_the_third_run(behind_wrappers, BASIS_LINE);
}

/* Polling catches the wrapper of the long job twice, and then that of a short one. */
static void behind_a_wrapper_by_chance(int i)
{
    const char *line = TEXT("nice sh solve %s day%d", names[i], run);

    job[i].pid = start_child(NULL, NULL);
    if (i == (run % 3 == 0))
        add_step(i, job[i].pid, line, false);
    add_step(i, job[i].pid, line + strlen("nice "), false);
}

static void a_wrapper_that_is_seen_in_one_job_alone_is_not_its_name(void **state)
{
    run = 0;
    expect_known_in_the_third_run(behind_a_wrapper_by_chance, BASIS_NAME);
}

static void in_a_grid(int i)
{
    start(i, NULL, NULL, TEXT("train %s %s day%d", names[i / 3], names[i % 3], run));
}

static void two_names_together_tell_what_neither_does(void **state)
{
    expect_known_in_the_third_run(in_a_grid, BASIS_NAME);
}

static void as_a_bare_fork(int i)
{
    job[i].pid = start_child(NULL, NULL);
    add_step(i, job[i].pid, "python3 pool.py", true);
}

static void forks_that_differ_in_nothing_else_are_known_by_their_rank(void **state)
{
    for (int i = 0; i < 3; i++) {
        begin_burst(as_a_bare_fork, 2);
        if (i > 0)
            expect_sizes(BASIS_RANK);
        end_burst();
    }
}

/* Each job ends before the next comes to its second step. */
static void a_step_that_all_jobs_come_to_in_time_names_none_of_them(void **state)
{
    for (int turn = 0; turn < 2; turn++) {
        begin_burst(as_a_bare_fork, 0);
        for (int i = JOBS; i-- > 0;) {
            add_step(i, job[i].pid + 1, "gzip --best", false);
            job[i].estimate = sizing_estimate(job[i].sizing);
            if (turn == 1 && i == 0)
                assert_near(job[0].estimate.size_us, LONG_US);
            end_job(i, (struct job_result){i ? SHORT_US : LONG_US});
        }
        close_estimator();
    }
}

/* The names stay, but the large file has another one in each run. */
static void on_files(int i)
{
    const char *name = names[(i + run) % JOBS];

    make_input("reference", 500 * MB);
    make_input(name, (i ? 3 : 36) * MB);
    start(i, NULL, NULL, TEXT("align reference %s", name));
}

static void a_first_run_is_in_proportion_to_the_inputs_that_differ(void **state)
{
    begin_burst(on_files, 1);
    for (int i = 1; i < JOBS; i++)
        assert_near(job[0].estimate.size_us, 12 * job[i].estimate.size_us);
    assert_int_equal(job[0].estimate.basis, BASIS_INPUT);
    end_burst();
}

static void a_known_name_is_scaled_by_its_new_input(void **state)
{
    expect_known_in_the_third_run(on_files, BASIS_LINE);
}

static void scan_all(int64_t cpu_us)
{
    for (int i = 0; i < JOBS; i++)
        scan_job(i, cpu_us);
}

static void expect_in_proportion(void)
{
    for (int i = 0; i < JOBS; i++)
        job[i].estimate = sizing_estimate(job[i].sizing);
    for (int i = 1; i < JOBS; i++) {
        assert_near(job[0].estimate.size_us, 12 * job[i].estimate.size_us);
        assert_true(job[i].estimate.is_short);
    }
    assert_false(job[0].estimate.is_short);
}

static void read_half(const char *path)
{
    int fd = open(path, O_RDONLY);

    lseek(fd, lseek(fd, 0, SEEK_END) / 2, SEEK_SET);
}

static const char *make_own(char path[256], const char *folder, int i)
{
    mkdir(folder, 0700);
    make_input(format_text(path, "%s/%s.log", folder, names[i]), (i ? 3 : 36) * MB);
    return path;
}

/* Some of the jobs name one folder, and the others another. */
static void in_shared_folders(int i)
{
    char path[256];

    make_own(path, i % 2 ? "odd" : "even", i);
    make_input(i % 2 ? "odd/other" : "even/other", 900 * MB);
    start(i, read_half, path, TEXT("pack %s %s", i % 2 ? "odd" : "even", names[i]));
}

static void the_file_that_a_job_reads_beats_a_folder_that_others_name_too(void **state)
{
    begin_burst(in_shared_folders, 1);
    expect_in_proportion();
    end_burst();
}

static void hold_open(const char *path)
{
    if (path)
        open(path, O_RDONLY);
}

static void with_a_library(int i)
{
    char path[256];

    make_input("library", 900 * MB);
    start(i, hold_open, i == 2 || i == 3 ? "library" : NULL,
          TEXT("pack %s", make_own(path, "in", i)));
}

static void a_library_that_is_seen_in_some_jobs_makes_none_of_them_long(void **state)
{
    begin_burst(with_a_library, 0);
    scan_all(6 * MS);
    expect_in_proportion();
    end_burst();
}

static void loading_an_archive(int i)
{
    make_input("modules", 9 * MB);
    start(i, read_half, "modules", "solve");
}

/* That would end its probation before it has counted its CPUs. */
static void a_job_that_loads_what_its_siblings_do_is_not_yet_working(void **state)
{
    readings = 0;
    begin_burst(loading_an_archive, 0);
    scan_all(6 * MS);
    assert_int_equal(readings, 0);
    end_burst();
    begin_burst(in_shared_folders, 0);
    scan_all(6 * MS);
    assert_int_equal(readings, JOBS);
    end_burst();
}

static void holding_its_input(int i)
{
    char path[256];

    start(i, hold_open, make_own(path, "in", i), "map");
}

static void a_file_that_one_job_alone_keeps_open_is_its_input(void **state)
{
    begin_burst(holding_its_input, 0);
    assert_int_equal(job[0].estimate.basis, BASIS_DEFAULT);
    assert_false(job[1].estimate.is_short);
    scan_all(6 * MS);
    expect_in_proportion();
    end_burst();
}

static void on_one_short_file(int i)
{
    char path[256];

    start(i, NULL, NULL, TEXT("pack %s", make_own(path, "in", i > 0)));
}

static void a_file_that_most_jobs_name_still_counts(void **state)
{
    begin_burst(on_one_short_file, 1);
    expect_in_proportion();
    end_burst();
}

static void fed_by_a_stage_that_has_ended(int i)
{
    char path[256];

    job[i].pid = start_child(NULL, NULL);
    add_step(i, job[i].pid - 1, TEXT("cat %s", make_own(path, "in", i)), false);
    add_step(i, job[i].pid, "sort", false);
}

static void a_first_stage_that_ended_before_any_scan_still_names_the_input(void **state)
{
    begin_burst(fed_by_a_stage_that_has_ended, 0);
    expect_in_proportion();
    end_burst();
}

static void in_a_folder_with_files(int i)
{
    char path[256];

    make_own(path, names[i], i);
    start(i, enter, names[i], "lint");
}

static void without_history_the_working_folder_stands_in_for_an_input(void **state)
{
    begin_burst(in_a_folder_with_files, 0);
    scan_all(4 * MS);
    expect_in_proportion();
    end_burst();
    make_input(TEXT("%s/result", names[1]), 900 * MB);
    begin_burst(in_a_folder_with_files, 0);
    scan_all(4 * MS);
    expect_sizes(BASIS_LINE);
    end_burst();
}

static void with_settings_and_a_folder(int i)
{
    char path[256];

    make_input("settings", 100);
    make_own(path, names[i], i);
    start(i, NULL, NULL, TEXT("lint settings %s", names[i]));
}

static void a_folder_beside_a_file_is_walked_once_it_proves_to_be_the_job_s_own(void **state)
{
    begin_burst(with_settings_and_a_folder, 0);
    assert_int_equal(sizing_scan_gap(job[0].sizing, 3 * MS), 0);
    scan_all(4 * MS);
    expect_in_proportion();
    end_burst();
}

static void swallow(const char *path)
{
    static char bytes[12 * MB];
    AUTO_CLOSE int fd = open(path, O_RDONLY);

    if (read(fd, bytes, sizeof bytes) <= 0)
        _exit(1);
}

static void swallowing(int i)
{
    make_input(names[i], (i ? 1 : 12) * MB);
    start(i, swallow, names[i], "python3 pool.py");
}

static void a_file_that_was_read_whole_and_closed_still_counts(void **state)
{
    begin_burst(swallowing, 0);
    scan_all(10 * MS);
    assert_near(job[0].estimate.size_us, 12 * job[1].estimate.size_us);
    end_burst();
}

static void alone(int i)
{
    start(i, NULL, NULL, "job");
}

/* Returns the estimate that it arrived with. */
static int64_t run_alone(struct job_result result)
{
    open_estimator();
    arrive(0, 0, alone);
    end_job(0, result);
    close_estimator();
    return job[0].estimate.size_us;
}

static void a_run_that_fails_early_or_is_killed_teaches_nothing(void **state)
{
    run_alone((struct job_result){20 * MS, .failed = true});
    assert_int_equal(run_alone((struct job_result){LONG_US}), DEFAULT_SIZE_US);
    run_alone((struct job_result){20 * MS, .failed = true});
    run_alone((struct job_result){LONG_US / 2, .failed = true});
    run_alone((struct job_result){LONG_US / 2, .killed = true});
    assert_int_equal(run_alone((struct job_result){0}), LONG_US);
}

static void a_job_that_always_ends_with_a_status_is_learned(void **state)
{
    run_alone((struct job_result){LONG_US, .failed = true});
    assert_int_equal(run_alone((struct job_result){0}), LONG_US);
}

static void a_run_that_ends_at_once_is_believed_only_the_second_time(void **state)
{
    run_alone((struct job_result){LONG_US});
    run_alone((struct job_result){20 * MS});
    assert_int_equal(run_alone((struct job_result){20 * MS}), LONG_US);
    assert_true(run_alone((struct job_result){0}) < LONG_US * 3 / 4);
}

static void a_job_that_began_before_the_agent_teaches_nothing(void **state)
{
    adopted = true;
    run_alone((struct job_result){LONG_US});
    adopted = false;
    assert_int_equal(run_alone((struct job_result){0}), DEFAULT_SIZE_US);
}

static void xz_in_a_subshell(int i)
{
    make_input("a", 500);
    job[i].pid = start_child(NULL, NULL);
    add_step(i, job[i].pid + 1000, "bash nightly.sh", true);
    add_step(i, job[i].pid, "xz -9 a", false);
}

static void use_history(const char *fixture)
{
    assert_int_equal(mkdir("state", 0700), 0);
    copy_fixture(fixture, "state/" HISTORY_FILE);
}

/* The fixture learned "xz -9 a" (1 s, 500 bytes) and "job" (0.1 s). */
static void
version_1_sizes_serve_the_jobs_that_run_those_commands_whatever_their_marks(void **state)
{
    sqlite3 *db;

    use_history("history-v1.db");
    assert_int_equal(sqlite3_open("state/" HISTORY_FILE, &db), SQLITE_OK);
    assert_int_equal(sqlite3_exec(db, "UPDATE sizes SET traits = 12", NULL, NULL, NULL), SQLITE_OK);
    sqlite3_close(db);
    assert_int_equal(run_alone((struct job_result){0}), 100 * MS);
    open_estimator();
    arrive(0, 0, xz_in_a_subshell);
    assert_int_equal(job[0].estimate.size_us, SECOND);
    end_job(0, (struct job_result){0});
    close_estimator();
}

/* The fixture learned two runs of with_a_date(). It also pins the hashes. */
static void history_of_version_2_opens_whole(void **state)
{
    use_history("history-v2.db");
    run = 20;
    begin_burst(with_a_date, 5);
    expect_sizes(BASIS_NAME);
    end_burst();
}

static struct previewer *previewer;

static void open_previewer(void)
{
    open_estimator();
    previewer = previewer_new(history);
}

static void close_previewer(void)
{
    previewer_free(previewer);
    close_estimator();
}

static struct preview preview_of(const char *line, int64_t bytes)
{
    struct command *command = command_of(line);
    struct preview preview = preview_command(previewer, command, strrchr(line, ' ') + 1, bytes);

    command_drop(command);
    return preview;
}

/* One run of the queue. Job i takes i + 1 MB, and job 0 one and a half CPUs. */
static void queue_up(const char *(*line_of)(char text[256], int i), struct preview *preview)
{
    char text[256];

    open_previewer();
    for (int i = 0; i < JOBS; i++)
        preview[i] = preview_of(line_of(text, i), 0);
    for (int i = 0; i < JOBS; i++) {
        struct command *command = command_of(line_of(text, i));

        preview_learn(previewer, command, 0, i ? SHORT_US : LONG_US,
                      (struct footprint_row){(i + 1) * MB, i ? ONE_CPU : 150});
        command_drop(command);
    }
    close_previewer();
}

static const char *dated(char text[256], int i)
{
    return format_text(text, "dump chr%d-2026-12-%02d", i, run);
}

static const char *numbered(char text[256], int i)
{
    return format_text(text, "dump %s-build%d", names[i], 99 + run);
}

static const char *among_temporary_names(char text[256], int i)
{
    return format_text(text, "dump /tmp/tmp%x/S%d_chr%d.bam", run * 4099 + i, run, i + 8);
}

static void the_queue_learns_the_names_that_a_run_does(void **state)
{
    const char *(*const forms[])(char[256], int) = {dated, numbered, among_temporary_names};
    struct preview preview[JOBS];

    for (size_t form = 0; form < COUNT(forms); form++) {
        for (int night = 0; night < 3; night++)
            queue_up(forms[form], preview);
        for (int i = 0; i < JOBS; i++) {
            assert_int_equal(preview[i].estimate.size_us, i ? SHORT_US : LONG_US);
            assert_int_equal(preview[i].footprint.peak_bytes, (i + 1) * MB);
            assert_int_equal(preview[i].footprint.width, i ? ONE_CPU : 150);
        }
        assert_int_equal(rename("state", TEXT("state%zu", form)), 0);
    }
}

static void a_new_item_goes_by_its_input_and_then_by_what_is_usual_for_the_command(void **state)
{
    struct preview preview[JOBS];

    open_previewer();
    assert_int_equal(preview_of("xz missing", 0).estimate.basis, BASIS_DEFAULT);
    assert_near(preview_of("xz large", 10 * MB).estimate.size_us,
                10 * preview_of("xz small", MB).estimate.size_us);
    close_previewer();
    queue_up(dated, preview);
    open_previewer();
    assert_int_equal(preview_of("dump new", 0).estimate.basis, BASIS_PROGRAM);
    assert_near(preview_of("dump new", 0).footprint.peak_bytes, 4 * MB);
    close_previewer();
}

/* The fixture is from a queue with keys of its own, which ran `dump chrN-2026-12-22` as user 0 with
 * the figures of queue_up(). */
static void what_the_queue_stored_under_its_own_keys_still_counts(void **state)
{
    struct keys keys = keys_of("dump chr0-2027-01-05", 0);
    struct footprint_row footprint;
    struct estimate estimate;

    use_history("history-v2-queue.db");
    open_previewer();
    assert_true(item_rows_estimate(history, &keys, 0, "chr0-2027-01-05", 0, &estimate, &footprint));
    assert_int_equal(estimate.size_us, LONG_US);
    assert_int_equal(footprint.peak_bytes, MB);
    assert_int_equal(footprint.width, 150);
    if (getuid() == 0) {
        assert_int_equal(preview_of("dump chr0-2027-01-05", 0).estimate.size_us, LONG_US);
        assert_int_equal(preview_of("dump chr1-2027-01-05", 0).estimate.size_us, SHORT_US);
        assert_near(preview_of("dump new", 0).footprint.peak_bytes, 4 * MB);
    }
    close_previewer();
}

static void a_preview_uses_what_a_run_learned(void **state)
{
    uid = getuid();
    begin_burst(with_a_date, 0);
    end_burst();
    open_previewer();
    assert_near(preview_of("dump --file=crm-2027-01-05.sql", 0).estimate.size_us, LONG_US);
    assert_near(preview_of("dump --file=shop-2027-01-05.sql", 0).estimate.size_us, SHORT_US);
    close_previewer();
}

static void by_its_line(int i)
{
    start(i, NULL, NULL, TEXT("solve %s", names[i]));
}

/* As on a host so slow that a fork takes long to come to its exec. */
static void a_fork_that_calls_exec_late_is_known_by_that_command(void **state)
{
    begin_burst(by_its_line, 0);
    end_burst();
    begin_burst(as_a_bare_fork, 0);
    end_burst();
    begin_burst(as_a_bare_fork, 3);
    for (int i = 0; i < JOBS; i++) {
        scan_job(i, 50 * MS);
        add_step(i, job[i].pid, TEXT("solve %s", names[i]), false);
    }
    for (int i = 0; i < JOBS; i++)
        job[i].estimate = sizing_estimate(job[i].sizing);
    expect_sizes(BASIS_LINE);
    end_burst();
}

static void a_command_is_worth_a_scan_though_its_fork_has_had_one(void **state)
{
    struct job_facts facts = {.scans = 1, .steps.total = 1};

    facts.steps.step[0] = (struct job_step){.forked = true, .scanned = true};
    assert_false(job_facts_are_wanting(&facts));
    facts.steps.step[0].replaced = true;
    facts.steps.total++;
    assert_true(job_facts_are_wanting(&facts));
    facts.steps.step[1].scanned = true;
    assert_false(job_facts_are_wanting(&facts));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_name_is_found_among_arguments_that_change),
        TEST(a_command_is_worth_a_scan_though_its_fork_has_had_one),
        TEST(a_name_is_found_with_a_date_joined_to_it),
        TEST(digits_tell_jobs_apart_beside_a_sample_and_a_temporary_name),
        TEST(a_count_is_not_taken_for_part_of_a_date),
        TEST(the_working_folder_tells_jobs_apart),
        TEST(a_redirection_tells_jobs_apart),
        TEST(a_variable_tells_jobs_apart_also_in_a_large_environment),
        TEST(a_subshell_is_known_by_its_steps),
        TEST(a_step_whose_pid_has_wrapped_around_is_still_a_later_one),
        TEST(a_wrapper_that_is_seen_only_sometimes_changes_nothing),
        TEST(a_wrapper_that_is_seen_in_one_job_alone_is_not_its_name),
        TEST(two_names_together_tell_what_neither_does),
        TEST(forks_that_differ_in_nothing_else_are_known_by_their_rank),
        TEST(a_step_that_all_jobs_come_to_in_time_names_none_of_them),
        TEST(a_first_run_is_in_proportion_to_the_inputs_that_differ),
        TEST(a_known_name_is_scaled_by_its_new_input),
        TEST(the_file_that_a_job_reads_beats_a_folder_that_others_name_too),
        TEST(a_library_that_is_seen_in_some_jobs_makes_none_of_them_long),
        TEST(a_job_that_loads_what_its_siblings_do_is_not_yet_working),
        TEST(a_file_that_one_job_alone_keeps_open_is_its_input),
        TEST(a_file_that_most_jobs_name_still_counts),
        TEST(a_first_stage_that_ended_before_any_scan_still_names_the_input),
        TEST(without_history_the_working_folder_stands_in_for_an_input),
        TEST(a_folder_beside_a_file_is_walked_once_it_proves_to_be_the_job_s_own),
        TEST(a_file_that_was_read_whole_and_closed_still_counts),
        TEST(a_run_that_fails_early_or_is_killed_teaches_nothing),
        TEST(a_job_that_always_ends_with_a_status_is_learned),
        TEST(a_run_that_ends_at_once_is_believed_only_the_second_time),
        TEST(version_1_sizes_serve_the_jobs_that_run_those_commands_whatever_their_marks),
        TEST(history_of_version_2_opens_whole),
        TEST(the_queue_learns_the_names_that_a_run_does),
        TEST(a_new_item_goes_by_its_input_and_then_by_what_is_usual_for_the_command),
        TEST(what_the_queue_stored_under_its_own_keys_still_counts),
        TEST(a_fork_that_calls_exec_late_is_known_by_that_command),
        TEST(a_preview_uses_what_a_run_learned),
        TEST(a_job_that_began_before_the_agent_teaches_nothing),
    };

    return cmocka_run_group_tests(tests, seed_history, NULL);
}
