#include "history/store.h"

#include "base/clock.h"
#include "base/files.h"
#include "base/memory.h"
#include "base/say.h"
#include "history/database.h"

#include <string.h>

/* Lesson files are folded in once they take about as long to read as a full history does. */
#define FOLDING_COST 8192

#define STRING(macro) QUOTE(macro)
#define QUOTE(text) #text

/* `serial` counts writes. Keeping only the latest HISTORY_ROWS serials bounds the table. Version 1
 * has only `sizes`, so this is its migration too. */
static const char schema[] =
    "BEGIN IMMEDIATE;"
    "CREATE TABLE IF NOT EXISTS sizes (key INTEGER PRIMARY KEY, cpu_us INTEGER, bytes INTEGER,"
    "    traits INTEGER, runs INTEGER, serial INTEGER);"
    "CREATE INDEX IF NOT EXISTS by_serial ON sizes (serial);"
    "CREATE TABLE IF NOT EXISTS secret (value INTEGER);"
    "INSERT INTO secret SELECT random() WHERE NOT EXISTS (SELECT * FROM secret);"
    "PRAGMA user_version = " STRING(HISTORY_VERSION) "; COMMIT";

/* How many runs the new mean spans. It starts anew if the row counted something else (?6), or rests
 * on a failure (?7) and this run does not. A row that this save has written (past ?8) takes no
 * second serial. */
#define SPAN "iif((traits & ?6) != (?4 & ?6) OR (traits & ?7) > (?4 & ?7), 1, min(runs + 1, ?5))"

static const char add[] =
    "INSERT INTO sizes VALUES (?1, ?2, ?3, ?4, 1, (SELECT ifnull(max(serial), 0) + 1"
    "    FROM sizes)) ON CONFLICT (key) DO UPDATE SET"
    "    cpu_us = cpu_us + (?2 - cpu_us) / " SPAN ","
    "    bytes = iif(?3 < 0, bytes, iif(bytes <= 0 OR ?3 = 0, ?3,"
    "        bytes + (?3 - bytes) / " SPAN ")),"
    "    traits = ?4, runs = " SPAN ", serial = iif(serial > ?8, serial, excluded.serial)";

static const char trim[] =
    "DELETE FROM sizes WHERE serial <= (SELECT max(serial) FROM sizes) - " STRING(HISTORY_ROWS);

struct store {
    struct database database;
    sqlite3_int64 secret;
    const struct table *latest; /* or NULL */
    struct lesson_files files;  /* that a shared database has taken in */
    bool is_started, warned;
    bool is_unsaved; /* the file that was read had no secret yet */
};

static int run(struct store *store, const char *sql)
{
    return sqlite3_exec(store->database.db, sql, NULL, NULL, NULL);
}

/* Tables without a version are another program's, and count as a version that we do not know. */
static const char find_version[] =
    "SELECT iif(user_version = 0 AND EXISTS (SELECT * FROM sqlite_schema), 1 << 30, user_version) "
    "FROM pragma_user_version";

/* Returns an SQLite code; SQLITE_MISMATCH for the file of a later release or another program. */
static int connect_once(struct store *store)
{
    struct database *database = &store->database;
    sqlite3_int64 version = 0;

    int r = database_connect(database);

    lessons_forget(&store->files);
    store->latest = NULL; /* serials differ from one copy of a shared file to the next */
    if (r == SQLITE_OK)
        r = database_number(database, find_version, &version);
    if (r == SQLITE_OK && version > HISTORY_VERSION)
        return SQLITE_MISMATCH;
    if (r == SQLITE_OK)
        r = database_prepare(database, version == 0);
    store->is_unsaved = version < HISTORY_VERSION;
    if (r == SQLITE_OK && version < HISTORY_VERSION)
        r = run(store, schema);
    if (r == SQLITE_OK && version == 0)
        r = database_prepare(database, false);
    /* What is being learned has been hashed with the first one. */
    if (r == SQLITE_OK && store->secret == 0)
        r = database_number(database, "SELECT value FROM secret", &store->secret);
    return r;
}

/* Runs that start together make the file together, and SQLite does not wait for each such lock. */
static int connect_patiently(struct store *store)
{
    int64_t deadline_us = clock_us(CLOCK_MONOTONIC) + LOCK_PATIENCE_MS * 1000;
    int r;

    while ((r = connect_once(store)) == SQLITE_BUSY && clock_us(CLOCK_MONOTONIC) < deadline_us)
        usleep(2000);
    return r;
}

static bool is_damage(int code)
{
    return code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR;
}

static void recover(struct store *store, int code)
{
    struct database *database = &store->database;

    database_disconnect(database);
    if (is_damage(code) && !store->warned && *database->dir) {
        if (database_set_aside(database))
            WARN_ONCE(&store->warned,
                      "history in %s is damaged; it is kept as %s.damaged, and a new one begins",
                      database->path, basename(database->path));
        store->secret = 0;
        if (connect_patiently(store) == SQLITE_OK)
            return;
    }
    WARN_ONCE(&store->warned, "cannot use history in %s: %s; until a restart it is kept in memory",
              database->path,
              code == SQLITE_MISMATCH ? "a later release or another program wrote it"
                                      : sqlite3_errstr(code));
    *database->dir = '\0';
    if (connect_once(store) != SQLITE_OK)
        database_disconnect(database);
}

static int load(struct store *store)
{
    char sql[64];
    int r = connect_patiently(store);

    /* Until it is first written, each reading of a shared file makes up a secret of its own. */
    snprintf(sql, sizeof sql, "UPDATE secret SET value = %lld", store->secret);
    return r == SQLITE_OK && store->database.is_shared && store->is_unsaved ? run(store, sql) : r;
}

static int find_serial(const struct store *store, sqlite3_int64 *serial)
{
    return database_number(&store->database, "SELECT max(serial) FROM sizes", serial);
}

static int learn(void *context, const struct lesson *lesson, size_t count)
{
    struct store *store = context;
    sqlite3_stmt *statement = NULL;
    sqlite3_int64 serial = 0;
    int r = run(store, "BEGIN IMMEDIATE") ?: find_serial(store, &serial)
                ?: sqlite3_prepare_v2(store->database.db, add, -1, &statement, NULL);

    for (; r == SQLITE_OK && count > 0; count--, lesson++) {
        const struct record *record = &lesson->record;
        const int64_t value[] = {(int64_t)lesson->key, record->first,  record->second,
                                 record->flags,        lesson->window, FLAG_WHOLE_JOB,
                                 FLAG_FAILED,          serial};

        for (size_t i = 0; i < COUNT(value); i++)
            sqlite3_bind_int64(statement, (int)i + 1, value[i]);
        sqlite3_step(statement);
        r = sqlite3_reset(statement);
    }
    sqlite3_finalize(statement);
    r = r ?: run(store, trim) ?: run(store, "COMMIT");
    if (r != SQLITE_OK)
        run(store, "ROLLBACK");
    return r;
}

/* The file is read afresh under the lock, because NFS may give an old answer to stat(). */
static int fold(struct store *store, bool is_first)
{
    struct database *database = &store->database;
    AUTO_CLOSE int lock = database_lock(database, is_first ? LOCK_PATIENCE_MS / 8 : 0);

    if (lock == -EWOULDBLOCK)
        return SQLITE_OK;
    if (is_first)
        store->secret = 0;

    int r = load(store) ?: lessons_read(database->dir, &store->files, learn, store)
                ?: database_flush(database);

    if (r != SQLITE_OK)
        return r;
    lessons_remove(database->dir, &store->files);
    lessons_forget(&store->files);
    store->is_unsaved = false;
    return r;
}

/* Returns whether there is a database. */
static bool connect(struct store *store)
{
    const struct database *database = &store->database;
    int r = SQLITE_OK;
    bool is_replaced = store->is_started && *database->dir && database_was_replaced(database);

    if (is_replaced && !database->is_shared)
        store->secret = 0; /* the user starts afresh, and the new file has a secret of its own */
    if (!store->is_started || is_replaced)
        r = load(store);
    if (r != SQLITE_OK)
        recover(store, r);
    /* Runs that begin together must agree on the secret before any of them hashes with it. */
    if (!store->is_started && database->db && database->is_shared && store->is_unsaved &&
        fold(store, true) != SQLITE_OK && (r = load(store)) != SQLITE_OK)
        recover(store, r);
    store->is_started = true;
    return database->db != NULL;
}

/* The lessons come back from their file, in their turn among those of other runs. */
static int save_shared(struct store *store, const struct lesson *lesson, size_t count)
{
    const char *dir = store->database.dir;

    if (count > 0 && lessons_write(dir, lesson, count) < 0)
        return learn(store, lesson, count) ?: SQLITE_FULL;

    int r = lessons_read(dir, &store->files, learn, store);
    bool is_due = store->is_unsaved || store->files.cost >= FOLDING_COST;

    return r == SQLITE_OK && count > 0 && is_due ? fold(store, false) : r;
}

static int save(struct store *store, const struct lesson *lesson, size_t count)
{
    if (store->database.is_shared)
        return save_shared(store, lesson, count);
    return count == 0 ? SQLITE_OK : learn(store, lesson, count) ?: database_flush(&store->database);
}

static void keep(struct table *table, size_t room, struct row row)
{
    if (row.serial > table->serial - HISTORY_ROWS && table->count < room)
        table->row[table->count++] = row;
}

/* Merges the rows that the statement gives into the old ones. */
static int merge(struct table *table, size_t room, const struct table *old, sqlite3_stmt *news)
{
    const struct row *kept = old ? old->row : NULL;
    size_t left = old ? old->count : 0;

    while (sqlite3_step(news) == SQLITE_ROW) {
        struct row row = {sqlite3_column_int64(news, 0),
                          sqlite3_column_int64(news, 1),
                          {MAX(sqlite3_column_int64(news, 2), 1),
                           MAX(sqlite3_column_int64(news, 3), -1),
                           (unsigned)sqlite3_column_int(news, 4)}};

        for (; left > 0 && kept->key <= row.key; left--, kept++)
            if (kept->key < row.key)
                keep(table, room, *kept);
        keep(table, room, row);
    }
    for (; left > 0; left--)
        keep(table, room, *kept++);
    return sqlite3_finalize(news);
}

static int read_table(struct store *store, struct table **made)
{
    const struct table *old = store->latest;
    sqlite3_int64 serial = 0;
    sqlite3_stmt *news;
    char sql[160];
    int r = find_serial(store, &serial);
    size_t room = (size_t)MIN(MAX(serial, 0), HISTORY_ROWS);
    struct table *table = malloc(sizeof *table + room * sizeof *table->row);

    if (!table)
        return SQLITE_NOMEM;
    *table = (struct table){(uint64_t)store->secret, MAX(serial, 0), 0};
    snprintf(sql, sizeof sql,
             "SELECT key, serial, cpu_us, bytes, traits FROM sizes %s WHERE serial > %lld "
             "ORDER BY key",
             old ? "INDEXED BY by_serial" : "NOT INDEXED", old ? (long long)old->serial : 0);
    r = r ?: sqlite3_prepare_v2(store->database.db, sql, -1, &news, NULL)
              ?: merge(table, room, old, news);
    if (r == SQLITE_OK)
        store->latest = *made = table;
    else
        free(table);
    return r;
}

struct table *store_sync(struct store *store, const struct lesson *lesson, size_t count)
{
    struct table *table = NULL;

    if (!connect(store))
        return NULL;

    int r = save(store, lesson, count);

    if (r != SQLITE_OK && !is_damage(r)) /* a full disk: what is there can still be read */
        WARN_ONCE(&store->warned,
                  "cannot save history in %s: %s; sizes are not learned until it can",
                  store->database.path, sqlite3_errstr(r));
    if (!is_damage(r)) {
        run(store, "BEGIN");
        r = read_table(store, &table);
        run(store, "COMMIT");
    }
    if (is_damage(r))
        recover(store, r);
    if (is_damage(r) && store->database.db)
        read_table(store, &table);
    return table;
}

struct store *store_new(void)
{
    return calloc(1, sizeof(struct store));
}

int store_use_folder(struct store *store, const char *dir, struct error *error)
{
    AUTO_CLOSE int fd = open_private_dir(dir, error);

    if (fd < 0 && fd != -ENOSPC && fd != -EDQUOT && fd != -EROFS)
        return fd;
    /* SQLITE_OPEN_NOFOLLOW refuses a link anywhere in the path, and these have been checked. */
    if (!realpath(dir, store->database.dir))
        snprintf(store->database.dir, PATH_MAX, "%s", dir);
    return 0;
}

void store_free(struct store *store)
{
    if (!store)
        return;
    database_disconnect(&store->database);
    lessons_forget(&store->files);
    free(store);
}
