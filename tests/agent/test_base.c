/* CPU lists, users' text, private files and the bounded map. */
#include "scratch.h"

#include "base/cpus.h"
#include "base/files.h"
#include "base/memory.h"
#include "base/output.h"
#include "base/recent.h"
#include "base/text.h"
#include "base/warnings.h"

#include <fcntl.h>
#include <sys/stat.h>

static void cpu_lists_round_trip(void **state)
{
    static const char *const good[] = {"", "0", "0-3,8", "1,3,63-65,4095"};
    static const char *const bad[] = {"a", "3-1", "1,", "-1", "4096", "1 2", "1-"};
    char text[CPUS_TEXT_MAX];
    struct cpus cpus;

    for (size_t i = 0; i < COUNT(good); i++) {
        assert_int_equal(cpus_parse(good[i], &cpus), 0);
        assert_string_equal(cpus_format(&cpus, text), good[i]);
    }
    for (size_t i = 0; i < COUNT(bad); i++)
        assert_int_equal(cpus_parse(bad[i], &cpus), -EINVAL);
}

static void durations_need_a_number_and_a_known_unit(void **state)
{
    static const char *const bad[] = {"", "ms", "-1s", "1e3", "nan", "5 years", "99999999999d"};
    int64_t duration;

    assert_int_equal(parse_duration("1.5m", &duration), 0);
    assert_int_equal(duration, 90 * SECOND);
    for (size_t i = 0; i < COUNT(bad); i++)
        assert_int_equal(parse_duration(bad[i], &duration), -EINVAL);
}

static void users_text_cannot_drive_a_terminal_or_break_utf8(void **state)
{
    char text[32];

    assert_string_equal(clean_text("a\033[2J\n", true, text, sizeof text), "a\\x1b[2J\\x0a");
    assert_string_equal(clean_text("caf\xe9", false, text, sizeof text), "caf\xc3\xa9");
    assert_string_equal(clean_text("a\xe2\x82\xac", false, text, 4), "a");
}

static bool opens_with_old(const char *text)
{
    return strncmp(text, "old", 3) == 0;
}

static const struct outfile_kind old_file = {"old file", opens_with_old};

static int replace(const char *path, struct error *error)
{
    return outfile_open(path, &old_file, O_WRONLY | O_TRUNC, NULL, error);
}

static void an_existing_file_becomes_private(void **state)
{
    struct stat status;

    write_file("log", "old");

    AUTO_CLOSE int fd = replace("log", &(struct error){0});

    assert_int_equal(fstat(fd, &status), 0);
    assert_int_equal(status.st_mode & 0777, 0600);
    assert_int_equal(status.st_size, 0);
    assert_int_equal(replace("log", &(struct error){0}), -EBUSY);
}

static void only_trusted_links_are_followed(void **state)
{
    struct error error;
    char text[16];

    if (geteuid() != 0) {
        print_message("giving a link to another user needs root\n");
        skip();
    }
    write_file("precious", "old!");
    assert_int_equal(symlink("precious", "planted") | lchown("planted", 4242, 4242), 0);
    assert_int_equal(symlink(".", "folder") | lchown("folder", 4242, 4242), 0);
    assert_int_equal(replace("planted", &error), -ELOOP);
    assert_int_equal(replace("folder/precious", &error), -ELOOP);
    assert_int_equal(open_private_dir("folder/state", &error), -ELOOP);
    assert_int_equal(symlink("precious", "ours"), 0);

    AUTO_CLOSE int fd = outfile_open("ours", &old_file, O_RDWR, NULL, &error);

    assert_int_equal(read(fd, text, sizeof text), 4);
}

static void a_folder_that_others_can_write_is_refused(void **state)
{
    AUTO_CLOSE int made = open_private_dir("a/b/", &(struct error){0});

    assert_true(made >= 0);
    assert_int_equal(fchmod(made, 0777), 0);
    assert_int_equal(open_private_dir("a/b", &(struct error){0}), -EPERM);
}

static void a_stalled_reader_does_not_stop_a_live_writer(void **state)
{
    struct output *output;

    assert_int_equal(mkfifo("pipe", 0600), 0);

    AUTO_CLOSE int reader = open("pipe", O_RDONLY | O_NONBLOCK);

    assert_true(reader >= 0);
    assert_int_equal(output_open("pipe", &old_file, OUTPUT_LIVE, &output, &(struct error){0}), 0);
    for (int i = 0; i < 50000; i++)
        output_json(output, json_pack("{si}", "line", i));
    assert_int_equal(output_close(output), -EAGAIN);
}

static void a_full_map_drops_the_key_that_went_unused_longest_whatever_its_value(void **state)
{
    struct recent recent = {0};

    for (uint64_t i = 0; i < 4; i++)
        *(uint64_t *)recent_use(&recent, i << 32, sizeof i, 4) = i + 10;
    assert_int_equal(*(uint64_t *)recent_use(&recent, 0, sizeof(uint64_t), 4), 10);
    assert_int_equal(*(uint64_t *)recent_use(&recent, 7, sizeof(uint64_t), 4), 0);
    assert_null(recent_find(&recent, (uint64_t)1 << 32));
    for (uint64_t i = 2; i < 4; i++)
        assert_int_equal(*(uint64_t *)recent_find(&recent, i << 32), i + 10);
    assert_non_null(recent_find(&recent, 0));
    recent_clear(&recent);
    assert_null(recent_find(&recent, 0));
}

static void a_warning_is_given_once_for_each_cause(void **state)
{
    AUTO_CLOSE int saved = dup(STDERR_FILENO), file = open("said", O_WRONLY | O_CREAT, 0600);
    struct warnings warnings = {0};
    char said[256];

    dup2(file, STDERR_FILENO);
    for (int i = 0; i < 4; i++)
        warn_once(&warnings, i % 2 ? "b" : "a");
    dup2(saved, STDERR_FILENO);
    assert_true(read_text(AT_FDCWD, "said", said, sizeof said) > 0);
    assert_string_equal(said, "evenkeel: warning: a\nevenkeel: warning: b\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(cpu_lists_round_trip),
        TEST(durations_need_a_number_and_a_known_unit),
        TEST(users_text_cannot_drive_a_terminal_or_break_utf8),
        TEST(an_existing_file_becomes_private),
        TEST(only_trusted_links_are_followed),
        TEST(a_folder_that_others_can_write_is_refused),
        TEST(a_stalled_reader_does_not_stop_a_live_writer),
        TEST(a_full_map_drops_the_key_that_went_unused_longest_whatever_its_value),
        TEST(a_warning_is_given_once_for_each_cause),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
