#include "estimate/history.h"

#include "base/files.h"
#include "base/memory.h"
#include "base/say.h"

#include <fcntl.h>
#include <limits.h>
#include <sqlite3.h>
#include <string.h>

#define STRING(macro) QUOTE(macro)
#define QUOTE(text) #text

#define WAITING_MAX 1024
#define RECENT_MAX 256
#define OPEN_WAIT_MS 1000 /* for another instance's write */
#define SAVE_WAIT_MS 20

/* With a write-ahead log, a crash loses nothing that was saved and a save needs no fsync. Leaving
 * the log in place at close keeps fsync out of the exit of `run` too. */
static const char setup[] = "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
                            "PRAGMA wal_autocheckpoint = 200; PRAGMA cache_size = -256;";

/* `serial` counts writes. Keeping only the latest HISTORY_ROWS serials bounds the table. */
static const char schema[] =
    "BEGIN IMMEDIATE;"
    "CREATE TABLE IF NOT EXISTS sizes (key INTEGER PRIMARY KEY, cpu_us INTEGER, bytes INTEGER,"
    "    traits INTEGER, runs INTEGER, serial INTEGER);"
    "CREATE INDEX IF NOT EXISTS by_serial ON sizes (serial);"
    "PRAGMA user_version = " STRING(HISTORY_VERSION) "; COMMIT";

enum query {
    FIND,
    ADD,
    TRIM,
    QUERIES
};

static const char *const queries[QUERIES] = {
    [FIND] = "SELECT cpu_us, bytes, traits FROM sizes WHERE key = ?1",
    [ADD] = "INSERT INTO sizes VALUES (?1, ?2, ?3, ?4, 1, (SELECT ifnull(max(serial), 0) + 1"
            "    FROM sizes)) ON CONFLICT (key) DO UPDATE SET"
            "    cpu_us = cpu_us + (?2 - cpu_us) / min(runs + 1, ?5),"
            "    bytes = iif(?3 < 0, bytes, iif(bytes <= 0, ?3,"
            "        bytes + (?3 - bytes) / min(runs + 1, ?5))),"
            "    traits = ?4, runs = runs + 1, serial = excluded.serial",
    [TRIM] = "DELETE FROM sizes WHERE serial <= (SELECT max(serial) FROM sizes) - ?1",
};

struct history {
    sqlite3 *db;
    sqlite3_stmt *query[QUERIES];
    bool warned;
    char path[PATH_MAX];
    size_t count;
    struct {
        uint64_t key;
        struct record run;
        int window;
    } waiting[WAITING_MAX];
    /* The answers since the last save. A build asks about the same few programs again and again. */
    struct answer {
        uint64_t key;
        bool valid, found;
        struct record record;
    } recent[RECENT_MAX];
};

static void disconnect(struct history *history)
{
    for (int i = 0; i < QUERIES; i++) {
        sqlite3_finalize(history->query[i]);
        history->query[i] = NULL;
    }
    sqlite3_close(history->db);
    history->db = NULL;
}

static int read_version(void *version, int columns, char **value, char **name)
{
    (void)columns;
    (void)name;
    *(long *)version = strtol(*value, NULL, 10);
    return 0;
}

/* Returns an SQLite code; SQLITE_MISMATCH for the file of a later release. */
static int connect_to(struct history *history, const char *path)
{
    long version = 0;

    disconnect(history);

    int r =
        sqlite3_open_v2(path, &history->db,
                        SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOFOLLOW | SQLITE_OPEN_NOMUTEX, NULL);

    if (r != SQLITE_OK)
        return r;
    sqlite3_db_config(history->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    sqlite3_busy_timeout(history->db, OPEN_WAIT_MS);
    r = sqlite3_exec(history->db, "PRAGMA user_version", read_version, &version, NULL);
    if (r == SQLITE_OK && version > HISTORY_VERSION)
        return SQLITE_MISMATCH;
    /* An empty file has nothing to lose, so making it needs no fsync either. */
    if (r == SQLITE_OK && version == 0)
        r = sqlite3_exec(history->db, "PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL", NULL,
                         NULL, NULL);
    if (r == SQLITE_OK && version == 0)
        r = sqlite3_exec(history->db, schema, NULL, NULL, NULL);
    if (r == SQLITE_OK)
        r = sqlite3_exec(history->db, setup, NULL, NULL, NULL);
    for (int i = 0; r == SQLITE_OK && i < QUERIES; i++)
        r = sqlite3_prepare_v2(history->db, queries[i], -1, &history->query[i], NULL);
    sqlite3_busy_timeout(history->db, SAVE_WAIT_MS);
    return r;
}

/* SQLite would make the file readable by all. It copies this mode to the files beside it. */
static int connect_to_file(struct history *history)
{
    int fd = open(history->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);

    close_fd(&fd);
    return connect_to(history, history->path);
}

static bool is_damage(int code)
{
    return code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR;
}

static void set_aside(const char *path)
{
    static const char *const suffixes[] = {"", "-wal", "-shm"};

    for (size_t i = 0; i < COUNT(suffixes); i++) {
        char from[PATH_MAX + 16], to[PATH_MAX + 16];

        snprintf(from, sizeof from, "%s%s", path, suffixes[i]);
        snprintf(to, sizeof to, "%s.damaged%s", path, suffixes[i]);
        rename(from, to);
    }
}

static void recover(struct history *history, int code)
{
    disconnect(history);
    if (is_damage(code) && !history->warned) {
        set_aside(history->path);
        WARN_ONCE(&history->warned,
                  "history in %s is damaged; it is kept as %s.damaged, and a new one begins",
                  history->path, HISTORY_FILE);
        if (connect_to_file(history) == SQLITE_OK)
            return;
    }
    WARN_ONCE(&history->warned,
              "cannot use history in %s: %s; until a restart it is kept in memory", history->path,
              code == SQLITE_MISMATCH ? "a later release wrote it" : sqlite3_errstr(code));
    if (connect_to(history, ":memory:") != SQLITE_OK)
        disconnect(history);
}

int history_open(const char *dir, struct history **history, struct error *error)
{
    AUTO_CLOSE int fd = dir ? open_private_dir(dir, error) : -1;
    char real[PATH_MAX] = "";

    if (dir && fd < 0 && fd != -ENOSPC && fd != -EROFS)
        return fd;

    struct history *made = calloc(1, sizeof *made);

    if (!made)
        return fail(error, ENOMEM, "%m");
    /* SQLITE_OPEN_NOFOLLOW refuses a link anywhere in the path, and these have been checked. */
    snprintf(made->path, PATH_MAX, "%s/" HISTORY_FILE, dir && !realpath(dir, real) ? dir : real);

    int r = dir ? connect_to_file(made) : connect_to(made, ":memory:");

    if (r != SQLITE_OK)
        recover(made, r);
    *history = made;
    return 0;
}

static bool query(struct history *history, uint64_t key, struct record *record)
{
    sqlite3_stmt *find = history->query[FIND];

    if (!find)
        return false;
    sqlite3_bind_int64(find, 1, (int64_t)key);

    int r = sqlite3_step(find);

    if (r == SQLITE_ROW)
        *record = (struct record){MAX(sqlite3_column_int64(find, 0), 1),
                                  MAX(sqlite3_column_int64(find, 1), -1),
                                  (unsigned)sqlite3_column_int(find, 2)};
    sqlite3_reset(find);
    if (is_damage(r))
        recover(history, r);
    return r == SQLITE_ROW;
}

bool history_find(struct history *history, uint64_t key, struct record *record)
{
    struct answer *answer = &history->recent[key % RECENT_MAX];

    if (!answer->valid || answer->key != key) {
        answer->found = query(history, key, &answer->record);
        answer->key = key;
        answer->valid = true;
    }
    if (answer->found)
        *record = answer->record;
    return answer->found;
}

static int execute(sqlite3_stmt *statement, const int64_t *values, int count)
{
    for (int i = 0; i < count; i++)
        sqlite3_bind_int64(statement, i + 1, values[i]);
    sqlite3_step(statement);
    return sqlite3_reset(statement);
}

static int write_waiting(struct history *history)
{
    int r = sqlite3_exec(history->db, "BEGIN IMMEDIATE", NULL, NULL, NULL);

    for (size_t i = 0; r == SQLITE_OK && i < history->count; i++) {
        const struct record *run = &history->waiting[i].run;

        r = execute(history->query[ADD],
                    (int64_t[]){(int64_t)history->waiting[i].key, run->cpu_us, run->bytes,
                                run->traits, history->waiting[i].window},
                    5);
    }
    if (r == SQLITE_OK)
        r = execute(history->query[TRIM], (int64_t[]){HISTORY_ROWS}, 1);
    if (r == SQLITE_OK)
        r = sqlite3_exec(history->db, "COMMIT", NULL, NULL, NULL);
    if (r != SQLITE_OK)
        sqlite3_exec(history->db, "ROLLBACK", NULL, NULL, NULL);
    return r;
}

void history_save(struct history *history)
{
    int r = history->db && history->count ? write_waiting(history) : SQLITE_OK;

    memset(history->recent, 0, sizeof history->recent);
    if (r == SQLITE_BUSY)
        return; /* another instance is writing; these wait for the next save */
    if (is_damage(r))
        recover(history, r);
    else if (r != SQLITE_OK) /* a full disk: what is there can still be read */
        WARN_ONCE(&history->warned,
                  "cannot save history in %s: %s; sizes are not learned until it can",
                  history->path, sqlite3_errstr(r));
    history->count = 0;
}

void history_add(struct history *history, uint64_t key, const struct record *run, int window)
{
    if (history->count == WAITING_MAX)
        history_save(history);
    if (history->count == WAITING_MAX)
        return;
    history->waiting[history->count].key = key;
    history->waiting[history->count].run = *run;
    history->waiting[history->count++].window = window;
}

void history_close(struct history *history)
{
    if (!history)
        return;
    if (history->db)
        sqlite3_busy_timeout(history->db, OPEN_WAIT_MS);
    history_save(history);
    disconnect(history);
    free(history);
}

uint64_t history_secret(struct history *history)
{
    (void)history;
    return 0;
}
