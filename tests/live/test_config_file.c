/* The configuration file, as people and their editors save it. */
#include "live/config.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#undef fail
#include <cmocka.h>

static struct config config;
static struct error error;

static int read_bytes(const char *text, size_t length)
{
    int fd = memfd_create("config", 0);
    char path[32];

    assert_int_equal(write(fd, text, length), length);
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    config_clear(&config);

    int r = config_read(&config, path, &error);

    close(fd);
    return r;
}

static void assert_refused(const char *text, size_t length, const char *message)
{
    assert_int_equal(read_bytes(text, length), -EINVAL);
    if (!strstr(error.text, message))
        fail_msg("no '%s' in '%s'", message, error.text);
}

static void every_spelling_of_a_rule_reads_the_same(void **state)
{
    static const char *const spellings[] = {
        "[scope]\nexclude-command = a#b*\n",
        "[scope]\r\nexclude-command = a#b*\r\n",
        "[scope]\rexclude-command = a#b*\r",
        "\xef\xbb\xbf# caf\xe9\n[scope]\nexclude-command=a#b*",
        "[scope] # what\n\n \texclude-command\t=\ta#b*\t# why\n",
        "[scope]\nexclude-command = a#b* ; why\n",
        "[Scope]\nEXCLUDE-Command = \"a#b*\"\n",
        "[scope]\nexclude-command\xc2\xa0=\xc2\xa0'a#b*'\n",
    };

    for (size_t i = 0; i < sizeof spellings / sizeof *spellings; i++) {
        assert_int_equal(read_bytes(spellings[i], strlen(spellings[i])), 0);
        assert_int_equal(config.rules, 1);
        assert_int_equal(config.rule[0].kind, RULE_EXCLUDE_COMMAND);
        assert_string_equal(config.rule[0].text, "a#b*");
    }
}

static void a_glob_under_sizes_keeps_its_case(void **state)
{
    static const char text[] = "[sizes]\nRscript = 1.5s\n";

    assert_int_equal(read_bytes(text, strlen(text)), 0);
    assert_string_equal(config.rule[0].text, "Rscript");
    assert_int_equal(config.rule[0].number, 1500000);
}

static void an_error_names_its_line_and_its_cause(void **state)
{
    static const char *const cases[][2] = {
        {"[sizes]\r\n\r\ncaf\xe9 = 1s\r\n", ":3: this is not UTF-8"},
        {"cpus = 1\n", ":1: 'cpus' is not under"},
        {"[scope]\rcpus\r", ":2: write '[section]'"},
        {"[scope]\nunit = \"\"\n", ":2: unit is empty"},
        {"[sizes]\n[a-z]z = 5s\n", ":2: [ starts a section"},
        {"[sizes]\n*--level=9* = 5s\n", ":2: the glob ends after '*--level'"},
        {"[policy]\nratio = 3\nlend = no\n", ":2: "},
    };

    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_refused(cases[i][0], strlen(cases[i][0]), cases[i][1]);
    assert_refused("\xff\xfe[\0s\0", 6, ":1: this is not UTF-8");
}

static void only_a_comment_may_be_very_long(void **state)
{
    char text[2000];

    snprintf(text, sizeof text, "[scope]\nunit = a #%01000d\n", 0);
    assert_int_equal(read_bytes(text, strlen(text)), 0);
    snprintf(text, sizeof text, "[scope]\nunit = a%01000d\n", 0);
    assert_refused(text, strlen(text), ":2: the line is longer");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_spelling_of_a_rule_reads_the_same),
        cmocka_unit_test(a_glob_under_sizes_keeps_its_case),
        cmocka_unit_test(an_error_names_its_line_and_its_cause),
        cmocka_unit_test(only_a_comment_may_be_very_long),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
