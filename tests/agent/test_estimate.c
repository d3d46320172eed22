/* Command keys, input files, history and the estimates made from them. */
#include "scratch.h"

#include "base/files.h"
#include "base/memory.h"
#include "estimate/estimate.h"
#include "estimate/inputs.h"

#include <fcntl.h>
#include <poll.h>
#include <sqlite3.h>
#include <string.h>
#include <sys/stat.h>

static struct command *command_of(const char *line)
{
    char arguments[256];
    size_t length = strlen(line) + 1;

    for (size_t i = 0; i < length; i++)
        arguments[i] = line[i] == ' ' ? '\0' : line[i];
    return command_new("/usr/bin/program", arguments, length, (uint32_t)length);
}

static struct keys keys_of(const char *line, uint32_t uid)
{
    struct command *command = command_of(line);
    struct keys keys = command_keys(command, uid, false);

    command_drop(command);
    return keys;
}

static struct history *open_history(const char *dir)
{
    struct history *history = NULL;

    assert_int_equal(history_open(dir, &history, &(struct error){0}), 0);
    return history;
}

static void learn(struct history *history, const char *line, int64_t cpu_ms, int64_t bytes)
{
    struct keys keys = keys_of(line, 0);

    estimate_learn(history, &keys, &(struct record){cpu_ms * MILLISECOND, bytes, 0});
    history_save(history);
}

static void expect(struct history *history, const char *line, int64_t bytes, int64_t size_ms,
                   enum basis basis)
{
    struct keys keys = keys_of(line, 0);
    struct estimate estimate = estimate_size(history, &keys, bytes);

    assert_int_equal(estimate.basis, basis);
    assert_in_range(estimate.size_us, size_ms * MILLISECOND - 1, size_ms * MILLISECOND + 1);
}

static int64_t ask_database(const char *sql)
{
    sqlite3_stmt *statement;
    sqlite3 *db;

    assert_int_equal(sqlite3_open("state/" HISTORY_FILE, &db), SQLITE_OK);
    assert_int_equal(sqlite3_prepare_v2(db, sql, -1, &statement, NULL), SQLITE_OK);

    int64_t answer = sqlite3_step(statement) == SQLITE_ROW ? sqlite3_column_int64(statement, 0) : 0;

    sqlite3_finalize(statement);
    sqlite3_close(db);
    return answer;
}

static void estimates_fall_back_from_the_line_to_the_default(void **state)
{
    struct history *history = open_history(NULL);

    learn(history, "xz -9 a", 1000, 500);
    expect(history, "xz -9 a", 500, 1000, BASIS_LINE);
    expect(history, "xz -9 b", 2000, 4000, BASIS_SCALED);
    expect(history, "/bin/xz -1 b", 250, 500, BASIS_PROGRAM);
    expect(history, "gzip b", 250, DEFAULT_SIZE_US / MILLISECOND, BASIS_DEFAULT);
    history_close(history);
}

static void a_known_line_is_scaled_when_its_input_has_grown(void **state)
{
    struct history *history = open_history(NULL);

    learn(history, "gzip log", 100, 1000);
    expect(history, "gzip log", 3000, 300, BASIS_LINE);
    expect(history, "gzip log", -1, 100, BASIS_LINE);
    history_close(history);
}

static void a_line_follows_its_latest_runs(void **state)
{
    struct history *history = open_history(NULL);

    learn(history, "job", 100, 0);
    learn(history, "job", 900, 0);
    learn(history, "job", 900, 0);
    expect(history, "job", 0, 700, BASIS_LINE);
    history_close(history);
}

static void users_and_scripts_have_separate_histories(void **state)
{
    assert_int_not_equal(keys_of("job", 0).line, keys_of("job", 1000).line);
    assert_int_not_equal(keys_of("job", 0).program, keys_of("job", 1000).program);
    assert_int_not_equal(keys_of("python3 a.py x", 0).options,
                         keys_of("python3 b.py x", 0).options);
    assert_int_equal(keys_of("python3 a.py x", 0).options, keys_of("python3 a.py y", 0).options);
}

static int64_t measure(const char *line, struct input_size about)
{
    struct command *command = command_of(line);
    struct inputs *inputs;

    about.pid = getpid();
    assert_int_equal(inputs_open(&inputs), 0);
    assert_true(inputs_ask(inputs, &about, command));
    assert_int_equal(poll(&(struct pollfd){inputs_fd(inputs), POLLIN, 0}, 1, -1), 1);
    assert_true(inputs_take(inputs, &about));
    inputs_close(inputs);
    command_drop(command);
    return about.bytes;
}

static void only_input_files_are_measured(void **state)
{
    write_file("tool.py", "a script is no input");
    write_file("in", "12345");
    write_file("more", "678");
    write_file("out", "nor is the last run's output");
    assert_int_equal(measure("python3 tool.py -v in --also=more -o out missing .",
                             (struct input_size){.since_us = INT64_MAX}),
                     8);
}

static void a_file_written_since_the_start_is_output(void **state)
{
    write_file("in", "12345");
    write_file("archive", "still growing");
    assert_int_equal(utimensat(AT_FDCWD, "in", (struct timespec[2]){0}, 0), 0);
    assert_int_equal(measure("tar cf archive in", (struct input_size){.since_us = SECOND}), 5);
}

static void standard_input_counts_unless_it_is_inherited(void **state)
{
    write_file("in", "12345");
    assert_non_null(freopen("in", "r", stdin));
    assert_int_equal(measure("gzip", (struct input_size){.since_us = INT64_MAX}), 5);
    assert_int_equal(
        measure("gzip", (struct input_size){.parent = getpid(), .since_us = INT64_MAX}), 0);
}

static void asking_never_blocks_when_answers_stall(void **state)
{
    struct command *command = command_of("gzip file");
    struct inputs *inputs;
    int asked = 0;

    assert_int_equal(inputs_open(&inputs), 0);
    while (inputs_ask(inputs, &(struct input_size){.pid = getpid()}, command))
        asked++;
    assert_true(asked > 0);
    inputs_close(inputs);
    command_drop(command);
}

static void history_outlives_a_restart_and_is_private(void **state)
{
    struct history *history = open_history("state");
    static char bytes[1 << 18];
    struct stat status;

    learn(history, "backup --password=hunter2", 700, 0);
    history_close(history);
    for (int i = 0; i < 2; i++) {
        const char *path = i ? "state/" HISTORY_FILE : "state/" HISTORY_FILE "-wal";
        ssize_t length = read_text(AT_FDCWD, path, bytes, sizeof bytes);

        assert_int_equal(stat(path, &status), 0);
        assert_int_equal(status.st_mode & 077, 0);
        assert_null(memmem(bytes, (size_t)length, "hunter2", 7));
    }
    history = open_history("state");
    expect(history, "backup --password=hunter2", 0, 700, BASIS_LINE);
    history_close(history);
}

static void history_forgets_its_oldest_rows(void **state)
{
    struct history *history = open_history("state");
    struct record record = {1, 0, 0};

    for (uint64_t key = 0; key < HISTORY_ROWS + 500; key++)
        history_add(history, key, &record, 2);
    history_save(history);
    assert_false(history_find(history, 499, &record));
    assert_true(history_find(history, 500, &record));
    history_close(history);
    assert_int_equal(ask_database("SELECT count(*) FROM sizes"), HISTORY_ROWS);
}

static void damaged_history_is_set_aside_and_learning_goes_on(void **state)
{
    assert_int_equal(mkdir("state", 0700), 0);
    write_file("state/" HISTORY_FILE,
               "This is not a database, though it is long enough to be read.");

    struct history *history = open_history("state");

    learn(history, "job", 100, 0);
    history_close(history);
    assert_int_equal(access("state/" HISTORY_FILE ".damaged", F_OK), 0);
    assert_int_equal(ask_database("SELECT count(*) FROM sizes"), 3);
}

static void a_later_release_s_history_is_left_alone(void **state)
{
    assert_int_equal(mkdir("state", 0700), 0);
    ask_database("PRAGMA user_version = 99");

    struct history *history = open_history("state");

    learn(history, "job", 100, 0);
    expect(history, "job", 0, 100, BASIS_LINE);
    history_close(history);
    assert_int_equal(ask_database("PRAGMA user_version"), 99);
    assert_int_equal(ask_database("SELECT count(*) FROM sqlite_master"), 0);
}

/* The fixture learned "xz -9 a" (1 s, 500 bytes) and "job" (0.1 s). It also pins the hashes. */
static void history_of_version_1_opens_whole(void **state)
{
    assert_int_equal(mkdir("state", 0700), 0);
    copy_fixture("history-v1.db", "state/" HISTORY_FILE);

    struct history *history = open_history("state");

    expect(history, "job", 0, 100, BASIS_LINE);
    expect(history, "xz -9 a", 500, 1000, BASIS_LINE);
    expect(history, "xz -9 b", 2000, 4000, BASIS_SCALED);
    expect(history, "xz -1 b", 250, 500, BASIS_PROGRAM);
    history_close(history);
}

static bool matches(const char *line, const char *glob)
{
    struct command *command = command_of(line);

    command->directory = strdup("/srv/jobs");

    bool result = command_matches(command, glob);

    command_drop(command);
    return result;
}

static void a_glob_matches_the_script_of_an_interpreter(void **state)
{
    assert_true(matches("/usr/bin/python3.11 -u ./job.py x", "job.py"));
    assert_true(matches("bash job", "/srv/jobs/job"));
    assert_true(matches("perl ../../../bin/./job", "/bin/*job"));
    assert_true(matches("sh ./../job", "/srv/job"));
    assert_false(matches("python3 other.py job.py", "job.py"));
    assert_false(matches("sh -ec job", "job"));
    assert_false(matches("gzip job.py", "job.py"));
    assert_false(matches("ssh job", "job"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(estimates_fall_back_from_the_line_to_the_default),
        TEST(a_known_line_is_scaled_when_its_input_has_grown),
        TEST(a_line_follows_its_latest_runs),
        TEST(a_glob_matches_the_script_of_an_interpreter),
        TEST(users_and_scripts_have_separate_histories),
        TEST(only_input_files_are_measured),
        TEST(a_file_written_since_the_start_is_output),
        TEST(standard_input_counts_unless_it_is_inherited),
        TEST(asking_never_blocks_when_answers_stall),
        TEST(history_outlives_a_restart_and_is_private),
        TEST(history_forgets_its_oldest_rows),
        TEST(damaged_history_is_set_aside_and_learning_goes_on),
        TEST(a_later_release_s_history_is_left_alone),
        TEST(history_of_version_1_opens_whole),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
