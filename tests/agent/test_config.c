/* The configuration file and its rules. */
#include "scratch.h"

#include "base/memory.h"
#include "base/text.h"
#include "live/config.h"

#include <string.h>

static void load(struct config *config, const char *text)
{
    write_file("a.conf", text);
    config_init(config);
    assert_int_equal(config_read(config, "a.conf", &(struct error){0}), 0);
}

static void every_section_is_read(void **state)
{
    struct config config;

    load(&config,
         "\xef\xbb\xbf# comment\r\n[scope]\r\n  cgroup = batch\n  unit = a.service\ncpus = 0-3,8\n"
         "[policy]\nratio = 1.75\nlend = no\nslices = no\nbatch-gap = 2s\n[agent]\ndry-run = "
         "yes\nlog = /a b");
    assert_int_equal(config.rules, 2);
    assert_string_equal(config.rule[1].text, "a.service");
    assert_int_equal(cpus_count(&config.cpus), 5);
    assert_int_equal(config.settings.ratio.num, 7);
    assert_false(config.settings.lend);
    assert_false(config.slices);
    assert_int_equal(config.settings.batch_gap_us, 2 * SECOND);
    assert_true(config.dry_run);
    assert_string_equal(config.log, "/a b");
    config_clear(&config);
}

static void an_error_names_the_file_and_the_line(void **state)
{
    static const char *const bad[] = {
        "[policy]\n\nratio = 3\n",        "[policy]\n\ncolour = red\n",
        "[scope]\n\ncpus = 3-1\n",        "[scope]\n\nnot a setting\n",
        "[sizes]\n\nxz = soon\n",         "\n\ncgroup = outside-any-section\n",
        "[agent]\n\ndry-run = perhaps\n", "[scope]\n\ninclude-user = no such user\n",
    };

    for (size_t i = 0; i < COUNT(bad); i++) {
        struct config config;
        struct error error;

        write_file("a.conf", bad[i]);
        config_init(&config);
        assert_int_equal(config_read(&config, "a.conf", &error), -EINVAL);
        assert_memory_equal(error.text, "a.conf:3: ", 10);
        config_clear(&config);
    }
}

static void rules_match_the_full_name_and_exclusion_wins(void **state)
{
    struct command *wanted = command_new("/opt/a-very-long-program-name-one", "x", 2, 2);
    struct command *other = command_new("/opt/a-very-long-program-name-two", "x", 2, 2);
    struct config config;

    load(&config, "[scope]\ninclude-command = a-very-long-*\nexclude-command = *-name-two\n"
                  "exclude-user = root\n[sizes]\n/opt/*-one = 90s\n");
    assert_null(config_excludes(&config, wanted, 1000));
    assert_non_null(config_excludes(&config, wanted, 0));
    assert_non_null(config_excludes(&config, other, 1000));
    assert_int_equal(config_size(&config, wanted), 90 * SECOND);
    assert_int_equal(config_size(&config, other), 0);
    config_clear(&config);
    command_drop(wanted);
    command_drop(other);
}

static void only_the_included_users_and_the_chosen_cpus_count(void **state)
{
    struct command *command = command_new("solve", "solve", 6, 6);
    struct cpus allowed, machines;
    char text[CPUS_TEXT_MAX];
    struct config own;
    struct error why;

    config_init(&own);
    assert_int_equal(config_set(&own, "include-user", "root", &why), 0);
    assert_null(config_excludes(&own, command, 0));
    assert_string_equal(config_excludes(&own, command, 1) ?: "", "the rules exclude its user");
    assert_int_equal(config_set(&own, "cpus", "2-9", &why), 0);
    cpus_parse("0-3", &allowed);
    assert_int_equal(config_choose_cpus(&own, &allowed, &machines, &why), 0);
    assert_string_equal(cpus_format(&machines, text), "2-3");
    config_clear(&own);
    command_drop(command);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(every_section_is_read),
        TEST(an_error_names_the_file_and_the_line),
        TEST(rules_match_the_full_name_and_exclusion_wins),
        TEST(only_the_included_users_and_the_chosen_cpus_count),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
