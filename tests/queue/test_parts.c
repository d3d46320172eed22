/* The queue's parts: items, quoting, the spool, limits on memory, and signals. */
#include "tests/agent/scratch.h"

#include "base/memory.h"
#include "queue/headroom.h"
#include "queue/interrupt.h"
#include "queue/settings.h"
#include "queue/spool.h"
#include "queue/words.h"

#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>

#define MB ((uint64_t)1 << 20)

static struct error error;

/* The items in brackets, when the text comes `step` bytes at a time. */
static const char *split(const char *text, int delimiter, size_t step)
{
    static struct splitter splitter;
    static char items[256];
    size_t length = 0;
    int ends[2];

    assert_int_equal(pipe(ends), 0);
    splitter = (struct splitter){.fd = ends[0], .delimiter = delimiter};
    items[0] = '\0';
    while (!splitter.at_end) {
        if (*text)
            text += write(ends[1], text, MIN(step, strlen(text)));
        else
            close(ends[1]);
        assert_int_equal(splitter_fill(&splitter, &error), 0);
        for (const char *item; splitter_next(&splitter, &item, &error) == 1;)
            length += (size_t)snprintf(items + length, sizeof items - length, "[%s]", item);
    }
    close(ends[0]);
    return items;
}

static void items_do_not_depend_on_how_the_input_is_cut(void **state)
{
    const char *text = "\xef\xbb\xbf a b\r\n\r\n\n'c\n\"d\\ ";

    for (size_t step = 1; step <= strlen(text); step++) {
        assert_string_equal(split(text, SPLIT_LINES, step), "[ a b]['c][\"d\\ ]");
        assert_string_equal(split(text, '\n', step), "[\xef\xbb\xbf a b\r][\r][]['c][\"d\\ ]");
    }
}

static void a_delimiter_is_one_byte_or_an_escape(void **state)
{
    static const char *const commas[] = {",", "\\054", "\\x2c"};
    static const char *const wrong[] = {"", "ab", "\\q", "\\400", "\\x", "\\8", "\\-1", "\\nn"};
    int delimiter;

    for (size_t i = 0; i < COUNT(commas); i++) {
        assert_int_equal(splitter_parse_delimiter(commas[i], &delimiter), 0);
        assert_int_equal(delimiter, ',');
    }
    for (size_t i = 0; i < COUNT(wrong); i++)
        assert_int_equal(splitter_parse_delimiter(wrong[i], &delimiter), -EINVAL);
}

static void the_cap_may_be_relative_to_the_cpus(void **state)
{
    static const struct {
        const char *text;
        uint32_t jobs; /* 0 for an error */
    } cases[] = {{"3", 3},  {"50%", 4}, {"1%", 1},  {"+0", 8},
                 {"-1", 7}, {"-9", 1},  {"", 0},    {"%", 0},
                 {"2x", 0}, {" 2", 0},  {"+5%", 0}, {"99999999999999999999", 0}};

    for (size_t i = 0; i < COUNT(cases); i++) {
        uint32_t jobs = 0;

        assert_int_equal(settings_parse_jobs(cases[i].text, 8, AS_QUEUE, &jobs),
                         cases[i].jobs ? 0 : -EINVAL);
        assert_int_equal(jobs, cases[i].jobs);
    }
}

static void every_word_survives_the_joblog(void **state)
{
    char bytes[256] = "", *line;
    const char *const given[] = {"plain", "", "a  b", "'", "\"'\\", bytes, NULL};
    struct words words = {0};
    size_t length;
    FILE *stream = open_memstream(&line, &length);

    for (int i = 1; i < 256; i++)
        bytes[i - 1] = (char)i;
    words_print(given, QUOTE_FOR_JOBLOG, stream);
    fclose(stream);
    assert_null(memchr(line, '\n', length));
    assert_int_equal(words_parse(&words, line, length), 0);
    assert_int_equal(words.count, COUNT(given) - 1);
    for (size_t i = 0; given[i]; i++)
        assert_string_equal(words.word[i], given[i]);
    words_free(&words);
    free(line);
}

static char byte_at(size_t piece, size_t offset)
{
    return (char)((offset + piece * 7) % 251);
}

static void pieces_that_spill_together_come_back_apart(void **state)
{
    struct spool spool = {.folder = ".", .fd = -1};
    struct piece piece[20] = {0};
    size_t total = 0;
    char data[60001];
    struct stat status;

    for (; total < 3 * MB / 2; total += sizeof data)
        for (size_t p = 0; p < COUNT(piece); p++) {
            for (size_t i = 0; i < sizeof data; i++)
                data[i] = byte_at(p, total + i);
            assert_int_equal(piece_append(&spool, &piece[p], data, sizeof data, &error), 0);
            assert_true(spool.in_memory < 18 * MB);
        }
    for (size_t p = 0; p < COUNT(piece); p++) {
        size_t offset = 0, wrong = 0;

        for (ssize_t got; (got = piece_peek(&spool, &piece[p], data, 50000, &error)) > 0;) {
            got -= got > 1; /* as after a short write */
            for (ssize_t i = 0; i < got; i++)
                wrong += data[i] != byte_at(p, offset++);
            piece_drop(&spool, &piece[p], (size_t)got);
        }
        assert_int_equal(offset, total);
        assert_int_equal(wrong, 0);
    }
    assert_int_equal(fstat(spool.fd, &status), 0);
    assert_int_equal((size_t)status.st_size + spool.in_memory, 0);
    spool_close(&spool);
}

static uint64_t headroom_with(const char *cgroups, const char *mounts)
{
    static const char *const folders[] = {"proc", "proc/self", "top", "top/a", "top/a/b"};

    for (size_t i = 0; i < COUNT(folders); i++)
        mkdir(folders[i], 0700);
    write_file("proc/meminfo",
               "MemTotal: 8388608 kB\nMemAvailable:    1048576 kB\nSReclaimable: 1 kB\n");
    write_file("proc/self/cgroup", cgroups);
    write_file("proc/self/mountinfo", mounts);
    return headroom_bytes(&(struct headroom){.proc = "proc"});
}

static void the_tightest_limit_above_us_counts_less_the_page_cache(void **state)
{
    const char *cgroups = "0::/a/b\n", *mounts = "1 2 0:3 / top rw shared:4 - cgroup2 none rw\n";

    assert_int_equal(headroom_with(cgroups, mounts), 1024 * MB);
    write_file("top/a/b/memory.max", "max\n");
    write_file("top/a/memory.max", "1000\n");
    write_file("top/a/memory.current", "900\n");
    write_file("top/a/memory.stat", "anon 600\ninactive_file 200\nactive_file 100\n");
    assert_int_equal(headroom_with(cgroups, mounts), 400);
    write_file("top/a/memory.stat", "shmem 600\nactive_file 100\nslab_reclaimable 150\n");
    assert_int_equal(headroom_with(cgroups, mounts), 350);
    write_file("top/a/b/memory.high", "300\n");
    assert_int_equal(headroom_with(cgroups, mounts), 300);
}

static void a_containers_limit_on_cgroup_v1_counts(void **state)
{
    const char *cgroups = "5:cpuset:/\n4:cpu,memory:/box/a\n0::/\n";
    const char *mounts = "1 2 0:3 / none rw - cgroup2 none rw\n"
                         "1 2 0:3 / none rw - cgroup cgroup rw,cpuset\n"
                         "1 2 0:3 /box top rw - cgroup cgroup rw,cpu,memory\n";

    assert_int_equal(headroom_with(cgroups, mounts), 1024 * MB);
    write_file("top/a/memory.limit_in_bytes", "9223372036854771712\n");
    write_file("top/memory.limit_in_bytes", "1000\n");
    write_file("top/memory.usage_in_bytes", "700\n");
    write_file("top/memory.stat", "cache 9\ninactive_file 9\ntotal_inactive_file 200\n");
    assert_int_equal(headroom_with(cgroups, mounts), 500);
    write_file("top/memory.kmem.usage_in_bytes", "300\n");
    assert_int_equal(headroom_with(cgroups, mounts), 800);
}

/* What a launcher does about its parent's SIGTERM, at first and a long time later. */
static enum response response_to_parent(bool also_direct)
{
    int ready[2], status, parent = getpid();
    char byte;

    assert_int_equal(pipe(ready), 0);

    int pid = fork();

    if (pid == 0) {
        interrupts_open(AS_QUEUE, parent);
        close(ready[1]);
        while (!interrupt_signal())
            usleep(1000);

        enum response at_first = interrupt_response(0);

        if (also_direct)
            raise(SIGTERM);
        _exit(at_first == RESPONSE_NONE ? (int)interrupt_response(INT64_MAX) : 99);
    }
    close(ready[1]);
    assert_int_equal(read(ready[0], &byte, 1), 0);
    close(ready[0]);
    kill(pid, SIGTERM);
    waitpid(pid, &status, 0);
    return WEXITSTATUS(status);
}

static void a_signal_that_also_reaches_the_group_is_not_passed_on(void **state)
{
    assert_int_equal(response_to_parent(false), RESPONSE_PASS_ON);
    assert_int_equal(response_to_parent(true), RESPONSE_NONE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(items_do_not_depend_on_how_the_input_is_cut),
        TEST(a_delimiter_is_one_byte_or_an_escape),
        TEST(the_cap_may_be_relative_to_the_cpus),
        TEST(every_word_survives_the_joblog),
        TEST(pieces_that_spill_together_come_back_apart),
        TEST(the_tightest_limit_above_us_counts_less_the_page_cache),
        TEST(a_containers_limit_on_cgroup_v1_counts),
        TEST(a_signal_that_also_reaches_the_group_is_not_passed_on),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
