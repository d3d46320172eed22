/* The store, and the estimates for one command that are made from it. */
#include "props.h"

#include "base/files.h"
#include "estimate/features.h"
#include "history/database.h"
#include "history/lessons.h"

#include <fcntl.h>
#include <glob.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/wait.h>

static struct history *open_history(const char *dir)
{
    struct history *history = NULL;

    assert_int_equal(history_open(dir, &history, &(struct error){0}), 0);
    history_settle(history);
    return history;
}

static void save(struct history *history)
{
    history_save(history);
    history_settle(history);
}

static void learn(struct history *history, const char *line, int64_t cpu_ms, int64_t bytes)
{
    struct keys keys = keys_of(line, 0);
    struct size_row run = {cpu_ms * MILLISECOND, bytes, .whole_job = true};

    size_row_add(history, keys.line, &run, LINE_WINDOW);
    size_row_add(history, key_for_input(keys.options, bytes), &run, PROGRAM_WINDOW);
    size_row_add(history, key_for_input(keys.program, bytes), &run, PROGRAM_WINDOW);
    save(history);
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
    struct size_row row = {1};

    for (uint64_t key = 0; key < HISTORY_ROWS + 500; key++)
        size_row_add(history, key, &row, 2);
    save(history);
    assert_false(size_row_find(history, 499, &row));
    assert_true(size_row_find(history, 500, &row));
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

static void another_program_s_database_is_left_alone(void **state)
{
    assert_int_equal(mkdir("state", 0700), 0);
    ask_database("CREATE TABLE visits (url TEXT)");

    struct history *history = open_history("state");

    learn(history, "a", 1000, 0);
    history_close(history);
    assert_int_equal(ask_database("SELECT count(*) FROM sqlite_schema"), 1);
}

static void history_that_is_removed_while_it_is_open_begins_afresh(void **state)
{
    struct history *old = open_history("state");

    learn(old, "a", 1000, 0);
    assert_int_equal(unlink("state/" HISTORY_FILE), 0);

    struct history *new = open_history("state");

    learn(new, "b", 2000, 0);
    learn(old, "c", 3000, 0);
    expect(old, "a", 0, DEFAULT_SIZE_US / MILLISECOND, BASIS_DEFAULT);
    expect(new, "b", 0, 2000, BASIS_LINE);
    expect(old, "b", 0, 2000, BASIS_LINE);
    history_close(old);
    history_close(new);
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
    assert_int_not_equal(history_secret(history), 0);
    history_close(history);
    assert_int_equal(ask_database("PRAGMA user_version"), 2);
    assert_int_equal(ask_database("SELECT count(*) FROM sizes"), 6);
}

static int64_t size_of(const char *path)
{
    struct stat status;

    return stat(path, &status) == 0 ? status.st_size : -1;
}

static int64_t find_cpu(struct history *history, uint64_t key)
{
    struct size_row row = {0};

    size_row_find(history, key, &row);
    return row.time_us;
}

static void the_file_is_not_opened_before_it_is_needed(void **state)
{
    struct history *history;

    assert_int_equal(history_open("state", &history, &(struct error){0}), 0);
    history_close(history);
    assert_int_equal(size_of("state/" HISTORY_FILE), -1);
}

static void the_log_stays_short_over_300_runs(void **state)
{
    for (uint64_t run = 0; run < 300; run++) {
        struct history *history = open_history("state");

        for (uint64_t i = 0; i < 20; i++)
            size_row_add(history, hash_pair(run, i), &(struct size_row){1}, 2);
        history_close(history);
        assert_at_most(size_of("state/" HISTORY_FILE "-wal"), 500000);
    }
    assert_int_equal(ask_database("SELECT count(*) FROM sizes"), 6000);
}

static void a_job_replaces_a_process_and_a_success_a_failure(void **state)
{
    struct history *history = open_history(NULL);

    size_row_add(history, 1, &(struct size_row){10, .of_launcher = true}, 32);
    size_row_add(history, 1, &(struct size_row){1000, .whole_job = true}, 32);
    size_row_add(history, 2, &(struct size_row){10, .whole_job = true, .failed = true}, 32);
    size_row_add(history, 2, &(struct size_row){1000, .whole_job = true}, 32);
    size_row_add(history, 2, &(struct size_row){2000, .whole_job = true, .failed = true}, 32);
    save(history);
    assert_int_equal(find_cpu(history, 1), 1000);
    assert_int_equal(find_cpu(history, 2), 1500);
    history_close(history);
}

static uint64_t secret_of(const char *dir)
{
    struct history *history = open_history(dir);
    uint64_t secret = history_secret(history);

    learn(history, "job", 100, 0);
    history_close(history);
    return secret;
}

static void share(const char *dir)
{
    assert_int_equal(mkdir(dir, 0700), 0);
    write_file(TEXT("%s/" HISTORY_SHARED_FILE, dir), "");
}

static void each_store_keeps_a_secret_of_its_own(void **state)
{
    share("shared");

    uint64_t local = secret_of("state"), shared = secret_of("shared");

    assert_int_not_equal(local, shared);
    assert_int_equal(secret_of("state"), local);
    assert_int_equal(secret_of("shared"), shared);
}

static void hosts_that_share_a_folder_keep_each_other_s_rows_without_a_log(void **state)
{
    share("state");

    struct history *one = open_history("state"), *other = open_history("state");

    assert_int_equal(history_secret(one), history_secret(other));
    learn(one, "first", 100, 0);
    learn(other, "second", 200, 0);
    learn(one, "third", 300, 0);
    history_close(other);
    expect(one, "first", 0, 100, BASIS_LINE);
    expect(one, "second", 0, 200, BASIS_LINE);
    history_close(one);
    assert_int_equal(size_of("state/" HISTORY_FILE), -1);
    assert_int_equal(size_of("state/" HISTORY_SHARED_FILE "-wal"), -1);
    assert_int_equal(size_of("state/" HISTORY_SHARED_FILE "-shm"), -1);
}

static void a_damaged_shared_file_is_set_aside(void **state)
{
    share("state");
    write_file("state/" HISTORY_SHARED_FILE, "This is not a database, though it is long enough.");
    secret_of("state");

    struct history *history = open_history("state");

    expect(history, "job", 0, 100, BASIS_LINE);
    history_close(history);
    assert_true(size_of("state/" HISTORY_SHARED_FILE ".damaged") > 0);
}

static void the_first_shared_file_begins_with_what_the_local_one_and_its_log_hold(void **state)
{
    static struct database database = {.is_shared = true};
    sqlite3_int64 rows = 0;

    secret_of("state");
    assert_true(size_of("state/" HISTORY_FILE "-wal") > 0);
    assert_non_null(realpath("state", database.dir));
    assert_int_equal(database_connect(&database), SQLITE_OK);
    assert_int_equal(database_number(&database, "SELECT count(*) FROM sizes", &rows), SQLITE_OK);
    assert_int_equal(rows, 3);
    database_disconnect(&database);
}

static void runs_that_start_and_end_together_lose_nothing(void **state)
{
    share("shared");
    for (int shared = 0; shared < 2; shared++) {
        const char *dir = shared ? "shared" : "state";

        for (uint64_t key = 1; key <= 4; key++)
            if (fork() == 0) {
                struct history *history = open_history(dir);

                size_row_add(history, key, &(struct size_row){7}, 2);
                history_close(history);
                _exit(0);
            }
        while (wait(NULL) > 0)
            ;

        struct history *history = open_history(dir);

        for (uint64_t key = 1; key <= 4; key++)
            assert_int_equal(find_cpu(history, key), 7);
        history_close(history);
    }
}

static void a_row_that_every_job_writes_pushes_no_others_out(void **state)
{
    struct history *history = open_history(NULL);

    for (int i = 0; i < HISTORY_ROWS + 500; i++)
        size_row_add(history, i > 0, &(struct size_row){7}, 2);
    save(history);
    assert_int_equal(find_cpu(history, 0), 7);
    history_close(history);
}

static void run_once(uint64_t key)
{
    struct history *history = open_history("state");

    size_row_add(history, key, &(struct size_row){7}, 2);
    history_close(history);
}

static void expect_runs(uint64_t count)
{
    struct history *history = open_history("state");

    for (uint64_t key = 1; key <= count; key++)
        assert_int_equal(find_cpu(history, key), 7);
    history_close(history);
}

static size_t count_lesson_files(void)
{
    glob_t found = {0};

    glob("state/" LESSONS_PREFIX "*", 0, NULL, &found);

    size_t count = found.gl_pathc;

    globfree(&found);
    return count;
}

static void
a_shared_file_is_not_replaced_while_another_holds_its_lock_and_no_row_is_lost(void **state)
{
    share("state");
    run_once(1);

    int64_t size = size_of("state/" HISTORY_SHARED_FILE);
    int lock = open("state/" HISTORY_SHARED_FILE ".lock", O_RDWR | O_CREAT, 0600);

    assert_int_equal(flock(lock, LOCK_EX), 0);
    for (uint64_t key = 1; key <= 40; key++)
        run_once(key);
    assert_int_equal(size_of("state/" HISTORY_SHARED_FILE), size);
    assert_int_equal(count_lesson_files(), 41);
    expect_runs(40);
    close(lock);
    run_once(41);
    assert_int_equal(count_lesson_files(), 0);
    expect_runs(41);
}

static void a_shared_file_is_seldom_replaced_and_few_files_wait_beside_it(void **state)
{
    unsigned folds = 0;

    share("state");
    for (uint64_t key = 1; key <= 100; key++) {
        run_once(key);
        folds += count_lesson_files() == 0;
        assert_in_range(count_lesson_files(), 0, 32);
    }
    assert_in_range(folds, 1, 4);
    expect_runs(100);
}

static void runs_that_fold_side_by_side_lose_no_row(void **state)
{
    share("state");
    for (uint64_t first = 1; first <= 4; first++)
        if (fork() == 0) {
            for (uint64_t key = first; key <= 200; key += 4)
                run_once(key);
            _exit(0);
        }
    while (wait(NULL) > 0)
        ;
    expect_runs(200);
}

static void lessons_of_version_1_open_whole_and_those_of_a_later_one_are_left(void **state)
{
    share("state");
    copy_fixture("lessons-v1", "state/" LESSONS_PREFIX "1");
    write_file("state/" LESSONS_PREFIX "2",
               "evenkeel lessons 1\n3 7 0 0 2\n4 9 0 0 0\nx\n5 9 0 0 2");
    write_file("state/" LESSONS_PREFIX "3", "");
    write_file("state/" LESSONS_PREFIX "4", "evenkeel lessons 2\n4 9 0 0 2\n");
    expect_runs(3);
    assert_int_equal(count_lesson_files(), 1);
    expect_runs(3);

    struct history *history = open_history("state");

    assert_int_equal(find_cpu(history, UINT64_MAX), 1500000);
    assert_int_equal(find_cpu(history, 4) + find_cpu(history, 5), 0);
    history_close(history);
}

static void of_two_runs_that_find_damage_the_second_leaves_the_new_file_alone(void **state)
{
    static struct database late;

    for (int shared = 0; shared < 2; shared++) {
        const char *path = shared ? "state/" HISTORY_SHARED_FILE : "state/" HISTORY_FILE;

        mkdir("state", 0700);
        write_file(path, "This is not a database, though it is long enough to be read.");
        assert_non_null(realpath("state", late.dir));
        database_connect(&late);
        database_disconnect(&late);
        run_once(1);
        assert_false(database_set_aside(&late));
        expect_runs(1);
        assert_int_equal(size_of(TEXT("%s.damaged", path)), 60);
    }
}

static void each_kind_of_row_comes_back_as_it_was_added(void **state)
{
    struct history *history = open_history("state");
    struct size_row size = {900, 70, 200, true, .doubted = true, .mixed_pace = true};
    struct width_row width = {WIDTH_SUSPECT, 500, 30, .parent = true};
    struct footprint_row footprint = {MB, 250};
    struct error_row error;

    size_row_add(history, 1, &size, 1);
    width_row_add(history, 2, &width);
    footprint_row_add(history, 1, footprint, 1);
    error_row_add(history, 3, (struct error_row){-1, -1});
    error_row_add(history, 3, (struct error_row){0.25, -1});
    history_close(history);
    history = open_history("state");
    width = width_row_find(history, 2);
    assert_true(size_row_find(history, 1, memset(&size, 0, sizeof size)));
    assert_true(footprint_row_find(history, 1, memset(&footprint, 0, sizeof footprint)));
    assert_true(error_row_find(history, 3, &error));
    assert_true(size.time_us == 900 && size.input_bytes == 70 && size.share == 200);
    assert_true(size.whole_job && size.doubted && size.mixed_pace);
    assert_false(size.of_launcher || size.failed || size.mixed);
    assert_true(width.verdict == WIDTH_SUSPECT && width.cpu_us == 500 && width.wide_us == 30);
    assert_true(width.parent && !width.threaded);
    assert_true(footprint.peak_bytes == MB && footprint.width == 250);
    assert_true(error.as_is == 0.25 && error.scaled < 0);
    history_close(history);
}

static void a_save_brings_in_what_another_run_has_saved(void **state)
{
    struct history *one = open_history("state"), *other = open_history("state");

    learn(one, "first", 100, 0);
    learn(other, "second", 200, 0);
    learn(other, "first", 300, 0);
    learn(one, "third", 300, 0);
    expect(one, "first", 0, 200, BASIS_LINE);
    expect(one, "second", 0, 200, BASIS_LINE);
    history_close(one);
    history_close(other);
}

/* Another program's lock stands in for a disk that hangs. */
static void a_store_that_does_not_answer_holds_nothing_up_and_loses_nothing(void **state)
{
    struct history *history = open_history("state");
    sqlite3 *db;

    learn(history, "known", 100, 0);
    assert_int_equal(sqlite3_open("state/" HISTORY_FILE, &db), SQLITE_OK);
    assert_int_equal(sqlite3_exec(db, "BEGIN IMMEDIATE", NULL, NULL, NULL), SQLITE_OK);
    size_row_add(history, 1, &(struct size_row){7}, 1);
    history_save(history);
    assert_true(history_is_ready(history));
    expect(history, "known", 0, 100, BASIS_LINE);
    assert_int_equal(find_cpu(history, 1), 0);
    sqlite3_close(db);
    history_close(history);
    assert_int_equal(ask_database("SELECT cpu_us FROM sizes WHERE key = 1"), 7);
}

static void a_launcher_is_known_by_its_last_run_alone(void **state)
{
    static const struct foresight runs[] = {{LONG_WAITS_FOR_SLOT, 0, 13},
                                            {LONG_WAITS_FOR_LAUNCHER, 200, 900},
                                            {0},
                                            {LONG_WAITS_FOR_SLOT, 5, 6}};
    struct history *history = open_history("state");

    for (size_t i = 0; i < COUNT(runs); i++) {
        launcher_row_add(history, 7, runs[i]);
        save(history);
        assert_int_equal(launcher_row_find(history, 7).wait, runs[i].wait);
        assert_int_equal(launcher_row_find(history, 7).from, runs[i].from);
        assert_int_equal(launcher_row_find(history, 7).until, runs[i].until);
    }
    history_close(history);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(estimates_fall_back_from_the_line_to_the_default),
        TEST(a_known_line_is_scaled_when_its_input_has_grown),
        TEST(a_line_follows_its_latest_runs),
        TEST(history_outlives_a_restart_and_is_private),
        TEST(history_forgets_its_oldest_rows),
        TEST(damaged_history_is_set_aside_and_learning_goes_on),
        TEST(a_later_release_s_history_is_left_alone),
        TEST(another_program_s_database_is_left_alone),
        TEST(history_that_is_removed_while_it_is_open_begins_afresh),
        TEST(history_of_version_1_opens_whole),
        TEST(the_file_is_not_opened_before_it_is_needed),
        TEST(the_log_stays_short_over_300_runs),
        TEST(a_job_replaces_a_process_and_a_success_a_failure),
        TEST(each_store_keeps_a_secret_of_its_own),
        TEST(hosts_that_share_a_folder_keep_each_other_s_rows_without_a_log),
        TEST(a_damaged_shared_file_is_set_aside),
        TEST(the_first_shared_file_begins_with_what_the_local_one_and_its_log_hold),
        TEST(runs_that_start_and_end_together_lose_nothing),
        TEST(a_row_that_every_job_writes_pushes_no_others_out),
        TEST(a_shared_file_is_not_replaced_while_another_holds_its_lock_and_no_row_is_lost),
        TEST(a_shared_file_is_seldom_replaced_and_few_files_wait_beside_it),
        TEST(runs_that_fold_side_by_side_lose_no_row),
        TEST(lessons_of_version_1_open_whole_and_those_of_a_later_one_are_left),
        TEST(of_two_runs_that_find_damage_the_second_leaves_the_new_file_alone),
        TEST(each_kind_of_row_comes_back_as_it_was_added),
        TEST(a_save_brings_in_what_another_run_has_saved),
        TEST(a_store_that_does_not_answer_holds_nothing_up_and_loses_nothing),
        TEST(a_launcher_is_known_by_its_last_run_alone),
    };

    return cmocka_run_group_tests(tests, seed_history, NULL);
}
