#include "live/config.h"

#include "base/memory.h"
#include "base/say.h"
#include "base/text.h"

#include <ctype.h>
#include <fcntl.h>
#include <ini.h>
#include <pwd.h>
#include <string.h>
#include <strings.h>

#define NO_BREAK_SPACE "\xc2\xa0"

static const char *const rule_keys[] = {
    [RULE_CGROUP] = "cgroup",
    [RULE_UNIT] = "unit",
    [RULE_INCLUDE_USER] = "include-user",
    [RULE_EXCLUDE_USER] = "exclude-user",
    [RULE_INCLUDE_COMMAND] = "include-command",
    [RULE_EXCLUDE_COMMAND] = "exclude-command",
};

static const struct {
    const char *name, *keys;
} sections[] = {
    {"scope", " cgroup unit include-user exclude-user include-command exclude-command cpus "},
    {"policy", " policy ratio refine lend spare slices batch-gap batch-age "},
    {"agent", " dry-run observe confine log record metrics state-dir runtime-dir log-level "},
    {"sizes", NULL},
};

void config_init(struct config *config)
{
    *config = (struct config){
        .settings = settings_default(),
        .spare = true,
        .slices = true,
        .log_level = LOG_INFO,
        .observe = "auto",
        .confine = "auto",
    };
}

void config_clear(struct config *config)
{
    for (size_t i = 0; i < config->rules; i++)
        free(config->rule[i].text);
    free(config->rule);
    config_init(config);
}

static int add_rule(struct config *config, enum rule_kind kind, const char *text, int64_t number,
                    struct error *error)
{
    if (kind == RULE_INCLUDE_USER || kind == RULE_EXCLUDE_USER) {
        const struct passwd *user = getpwnam(text);
        uint64_t uid = user ? user->pw_uid : 0;

        if (!user && parse_count(text, UINT32_MAX, &uid) < 0)
            return fail(error, EINVAL, "there is no user '%s'; write one name or number to a line",
                        text);
        number = (int64_t)uid;
    }

    char *copy = strdup(text);

    if (!copy || RESERVE(config->rule, config->capacity, config->rules + 1) < 0) {
        free(copy);
        return fail(error, ENOMEM, "%m");
    }
    config->rule[config->rules++] = (struct rule){kind, copy, number, 0};
    return 0;
}

static int set_level(struct config *config, const char *value, struct error *error)
{
    static const char *const names[] = {
        [LOG_ERR] = "error", [LOG_WARNING] = "warning", [LOG_INFO] = "info", [LOG_DEBUG] = "debug"};

    for (int level = 0; level < (int)COUNT(names); level++) {
        if (names[level] && strcasecmp(value, names[level]) == 0) {
            config->log_level = level;
            return 0;
        }
    }
    return fail(error, EINVAL, "log-level is '%s'; write error, warning, info or debug", value);
}

static int set_back_end(char name[16], const char *key, const char *value, const char *first,
                        const char *second, struct error *error)
{
    const char *const names[] = {"auto", first, second};

    for (size_t i = 0; i < COUNT(names); i++) {
        if (strcasecmp(value, names[i]) == 0) {
            snprintf(name, 16, "%s", names[i]);
            return 0;
        }
    }
    return fail(error, EINVAL, "%s is '%s'; write auto, %s or %s", key, value, first, second);
}

int config_set(struct config *config, const char *key, const char *value, struct error *error)
{
    const struct {
        const char *key;
        char *path;
    } paths[] = {{"log", config->log},
                 {"record", config->record},
                 {"metrics", config->metrics},
                 {"html", config->html},
                 {"state-dir", config->state_dir},
                 {"runtime-dir", config->runtime_dir}};

    if (!*value)
        return fail(error, EINVAL, "%s is empty; give it a value or leave it out", key);
    for (size_t i = 0; i < COUNT(rule_keys); i++)
        if (strcmp(key, rule_keys[i]) == 0)
            return add_rule(config, (enum rule_kind)i, value, 0, error);
    config->shares_log &= strcmp(key, "log") != 0;
    for (size_t i = 0; i < COUNT(paths); i++)
        if (strcmp(key, paths[i].key) == 0)
            return snprintf(paths[i].path, PATH_MAX, "%s", value) < PATH_MAX
                       ? 0
                       : fail(error, ENAMETOOLONG, "the path for %s is too long", key);
    if (strcmp(key, "dry-run") == 0)
        return parse_switch(key, value, &config->dry_run, error);
    if (strcmp(key, "spare") == 0)
        return parse_switch(key, value, &config->spare, error);
    if (strcmp(key, "slices") == 0)
        return parse_switch(key, value, &config->slices, error);
    if (strcmp(key, "log-level") == 0)
        return set_level(config, value, error);
    if (strcmp(key, "observe") == 0)
        return set_back_end(config->observe, key, value, "bpf", "proc", error);
    if (strcmp(key, "confine") == 0)
        return set_back_end(config->confine, key, value, "cpuset", "affinity", error);
    if (strcmp(key, "cpus") != 0)
        return settings_set(&config->settings, key, value, error);
    if (cpus_parse(value, &config->cpus) < 0)
        return fail(error, EINVAL, "cpus is '%s'; write a list such as 0-3,8", value);
    return 0;
}

struct reading {
    struct config *config;
    FILE *file;
    int line, failed_line, ratio_line;
    struct error problem;
};

/* The next character, with any line ending as '\n' and a tab as a space. */
static int next_character(FILE *file)
{
    int c = getc(file);

    if (c == '\r' && (c = getc(file)) != '\n') {
        ungetc(c, file);
        return '\n';
    }
    return c == '\t' ? ' ' : c;
}

static bool ends_in(const char *line, size_t length, const char *tail)
{
    return length >= strlen(tail) && memcmp(line + length - strlen(tail), tail, strlen(tail)) == 0;
}

/* Feeds inih one line, without its comment and indentation, and counts it. inih would cut a long
 * line in two, take an indented one for the continuation of the last value, and keep a '#'. */
static char *read_line(char *line, int size, void *context)
{
    struct reading *reading = context;
    size_t length = 0, room = (size_t)size - 2;
    bool comment = false;
    char clean[1024];
    int c;

    if (reading->failed_line || feof(reading->file) || ferror(reading->file))
        return NULL;
    reading->line++;
    while ((c = next_character(reading->file)) != EOF && c != '\n' && c && length <= room) {
        comment |= (c == '#' || c == ';') && (length == 0 || line[length - 1] == ' ');
        if (comment)
            continue;
        line[length++] = (char)c;
        if (ends_in(line, length, NO_BREAK_SPACE))
            line[--length - 1] = ' ';
        if ((length == 1 && *line == ' ') || (length == 3 && ends_in(line, 3, BYTE_ORDER_MARK)))
            length = 0;
    }
    line[length] = '\0';
    if (length > room)
        error_set(&reading->problem, "the line is longer than %zu bytes; shorten it", room);
    else if (!c || strcmp(line, clean_text(line, false, clean, sizeof clean)) != 0)
        error_set(&reading->problem, "this is not UTF-8 text; save it as that");
    else if (*line == '[' && strchr(line, ']') && strchr(strchr(line, ']'), '='))
        error_set(&reading->problem, "[ starts a section; put quotes around a glob that starts so");
    else
        return line;
    reading->failed_line = reading->line;
    return NULL;
}

/* Copies the text without the quotes around it, if it has any. */
static void unquote(const char *text, char *bare, size_t size)
{
    int length = (int)strlen(text);
    int quoted = length >= 2 && (*text == '"' || *text == '\'') && text[length - 1] == *text;

    snprintf(bare, size, "%.*s", length - 2 * quoted, text + quoted);
}

static int set_in_section(struct config *config, const char *section, const char *key,
                          const char *value, struct error *error)
{
    char word[256];
    int64_t size_us;

    snprintf(word, sizeof word, " %s ", key);
    for (size_t i = 0; i < COUNT(sections); i++) {
        if (strcasecmp(section, sections[i].name) != 0)
            continue;
        if (sections[i].keys && (!strstr(sections[i].keys, word) || strchr(key, ' ')))
            return fail(error, EINVAL, "[%s] has no key '%s'; it has:%s", section, key,
                        sections[i].keys);
        if (sections[i].keys)
            return config_set(config, key, value, error);
        if (strchr(value, '='))
            return fail(error, EINVAL, "the glob ends after '%s'; write ? for a = or : in it", key);
        if (parse_duration(value, &size_us) < 0 || size_us == 0 || size_us > 100 * 86400 * SECOND)
            return fail(error, EINVAL, "the size of '%s' is '%s'; write a duration such as 90s",
                        key, value);
        return add_rule(config, RULE_SIZE, key, size_us, error);
    }
    return fail(error, EINVAL,
                "'%s' is not under [scope], [policy], [sizes] or [agent]; move it there", key);
}

static int on_entry(void *context, const char *section, const char *name, const char *text)
{
    struct reading *reading = context;
    struct config *config = reading->config;
    size_t rules = config->rules;
    char key[INI_MAX_LINE], value[INI_MAX_LINE];

    unquote(name, key, sizeof key);
    unquote(text, value, sizeof value);
    for (char *c = key; *c && strcasecmp(section, "sizes") != 0; c++)
        *c = (char)tolower((unsigned char)*c);
    if (set_in_section(config, section, key, value, &reading->problem) < 0) {
        reading->failed_line = reading->line;
        return 0;
    }
    if (config->rules > rules)
        config->rule[rules].line = reading->line;
    if (strcmp(key, "ratio") == 0)
        reading->ratio_line = reading->line;
    return 1;
}

int config_read(struct config *config, const char *path, struct error *error)
{
    AUTO_FCLOSE FILE *file = fopen(path, "re");
    struct reading reading = {.config = config, .file = file};
    int line = file ? ini_parse_stream(read_line, &reading, on_entry, &reading) : 0;

    if (!file || ferror(file))
        return fail(error, errno, "cannot read %s: %m; name a configuration file with --config",
                    path);
    if (line != 0 && line != reading.failed_line)
        return fail(error, EINVAL, "%s:%d: write '[section]', 'key = value' or a '#' comment", path,
                    line);
    if (!reading.failed_line && settings_check(&config->settings, 1, &reading.problem) < 0)
        reading.failed_line = reading.ratio_line;
    if (reading.failed_line)
        return fail(error, EINVAL, "%s:%d: %s", path, reading.failed_line, reading.problem.text);
    config->shares_log = *config->log;
    snprintf(config->file, sizeof config->file, "%s", path);
    return 0;
}

int config_choose_cpus(const struct config *config, const struct cpus *allowed,
                       struct cpus *machines, struct error *error)
{
    char text[CPUS_TEXT_MAX];

    *machines = *allowed;
    if (cpus_count(&config->cpus) > 0)
        cpus_intersect(machines, &config->cpus);
    if (cpus_count(machines) == 0)
        return fail(error, EINVAL, "none of the chosen CPUs is available; choose from %s",
                    cpus_format(allowed, text));

    int r = settings_check(&config->settings, cpus_count(machines), error);

    if (r < 0)
        *machines = (struct cpus){0}; /* the ratio is too low for this many */
    return r;
}

bool config_gives_slices(const struct config *config)
{
    return config->slices && config->settings.lend;
}

bool config_spares(const struct config *config)
{
    return config->spare && config->settings.lend;
}

bool config_has_scope(const struct config *config)
{
    for (size_t i = 0; i < config->rules; i++)
        if (config->rule[i].kind == RULE_CGROUP || config->rule[i].kind == RULE_UNIT)
            return true;
    return false;
}

bool config_names_paths(const struct config *config)
{
    for (size_t i = 0; i < config->rules; i++)
        if (config->rule[i].kind != RULE_CGROUP && strchr(config->rule[i].text, '/'))
            return true;
    return false;
}

bool config_same_scope(const struct config *a, const struct config *b)
{
    if (a->dry_run != b->dry_run || !cpus_equal(&a->cpus, &b->cpus) || a->rules != b->rules ||
        strcmp(a->observe, b->observe) != 0 || strcmp(a->confine, b->confine) != 0)
        return false;
    for (size_t i = 0; i < a->rules; i++)
        if (a->rule[i].kind != b->rule[i].kind || a->rule[i].number != b->rule[i].number ||
            strcmp(a->rule[i].text, b->rule[i].text) != 0)
            return false;
    return true;
}

/* 1 if a rule of this kind matches, 0 if none does, -1 if there is no such rule. */
static int match(const struct config *config, enum rule_kind kind, const struct command *command,
                 uint32_t uid)
{
    bool by_user = kind == RULE_INCLUDE_USER || kind == RULE_EXCLUDE_USER;
    int result = -1;

    for (size_t i = 0; result < 1 && i < config->rules; i++) {
        const struct rule *rule = &config->rule[i];

        if (rule->kind == kind)
            result = by_user ? rule->number == uid : command_matches(command, rule->text);
    }
    return result;
}

const char *config_excludes(const struct config *config, const struct command *command,
                            uint32_t uid)
{
    if (match(config, RULE_EXCLUDE_USER, command, uid) == 1 ||
        match(config, RULE_INCLUDE_USER, command, uid) == 0)
        return "the rules exclude its user";
    if (match(config, RULE_EXCLUDE_COMMAND, command, uid) == 1 ||
        match(config, RULE_INCLUDE_COMMAND, command, uid) == 0)
        return "the rules exclude its command";
    return NULL;
}

int64_t config_size(const struct config *config, const struct command *command)
{
    for (size_t i = 0; i < config->rules; i++)
        if (config->rule[i].kind == RULE_SIZE && command_matches(command, config->rule[i].text))
            return config->rule[i].number;
    return 0;
}
