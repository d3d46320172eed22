#include "history/database.h"

#include "base/error.h"
#include "base/memory.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#define LOG_BYTES_MAX 300000 /* each run reads the whole log when it opens the file */

static const int open_flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOFOLLOW | SQLITE_OPEN_NOMUTEX;

/* The files that make up a local database. */
static const char *const suffixes[] = {"-shm", "-wal", ""};

#define ZFS_MAGIC 0x2fc12fc1
#define BCACHEFS_MAGIC 0xca451a4e

static bool is_local(const char *dir)
{
    static const unsigned types[] = {
        EXT4_SUPER_MAGIC, XFS_SUPER_MAGIC, BTRFS_SUPER_MAGIC,     F2FS_SUPER_MAGIC, ZFS_MAGIC,
        BCACHEFS_MAGIC,   TMPFS_MAGIC,     OVERLAYFS_SUPER_MAGIC, RAMFS_MAGIC};
    struct statfs system;

    if (statfs(dir, &system) < 0)
        return true;
    for (size_t i = 0; i < COUNT(types); i++)
        if ((unsigned)system.f_type == types[i])
            return true;
    return false;
}

static int run(const struct database *database, const char *sql)
{
    return sqlite3_exec(database->db, sql, NULL, NULL, NULL);
}

int database_number(const struct database *database, const char *sql, sqlite3_int64 *number)
{
    sqlite3_stmt *statement;
    int r = sqlite3_prepare_v2(database->db, sql, -1, &statement, NULL);

    if (r == SQLITE_OK && sqlite3_step(statement) == SQLITE_ROW)
        *number = sqlite3_column_int64(statement, 0);
    return r == SQLITE_OK ? sqlite3_finalize(statement) : r;
}

/* Takes over the bytes, which are from sqlite3_malloc(). */
static int load(struct database *database, unsigned char *bytes, sqlite3_int64 size)
{
    /* These two bytes of the header ask for a write-ahead log, which memory cannot have. */
    if (size > 19)
        bytes[18] = bytes[19] = 1;
    return sqlite3_deserialize(database->db, "main", bytes, size, size,
                               SQLITE_DESERIALIZE_FREEONCLOSE | SQLITE_DESERIALIZE_RESIZEABLE);
}

/* The first shared file begins as the ordinary one, if there is one. With an exclusive lock, SQLite
 * reads its log without shared memory. */
static int load_ordinary_file(struct database *database)
{
    char path[sizeof database->path];
    unsigned char *bytes = NULL;
    sqlite3_int64 size = 0;
    sqlite3 *old;

    snprintf(path, sizeof path, "%s/" HISTORY_FILE, database->dir);
    if (sqlite3_open_v2(path, &old, open_flags, "unix-none") == SQLITE_OK) {
        sqlite3_db_config(old, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
        if (sqlite3_exec(old, "PRAGMA locking_mode = EXCLUSIVE; SELECT count(*) FROM sizes", NULL,
                         NULL, NULL) == SQLITE_OK)
            bytes = sqlite3_serialize(old, "main", &size, 0);
    }
    sqlite3_close(old);
    return bytes ? load(database, bytes, size) : SQLITE_OK;
}

static int load_shared_file(struct database *database)
{
    AUTO_CLOSE int fd = open(database->path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    struct stat status = {0};

    if (fd < 0 && errno == ENOENT)
        return load_ordinary_file(database);
    if (fd < 0 || fstat(fd, &status) < 0 || !S_ISREG(status.st_mode))
        return errno == ESTALE ? SQLITE_BUSY : SQLITE_CANTOPEN;
    database->file = status;

    unsigned char *bytes = sqlite3_malloc64((sqlite3_uint64)status.st_size + 1);

    if (!bytes)
        return SQLITE_NOMEM;
    if (read(fd, bytes, (size_t)status.st_size) == status.st_size)
        return load(database, bytes, status.st_size);
    sqlite3_free(bytes);
    return SQLITE_BUSY; /* another host has just replaced it */
}

static int count_log(void *database, sqlite3 *db, const char *name, int pages)
{
    (void)db;
    (void)name;
    ((struct database *)database)->log_pages = pages;
    return SQLITE_OK;
}

/* A file that was removed leaves its log and its index behind, and they may still be in use. */
static int make_local_file(const struct database *database)
{
    AUTO_CLOSE int lock = database_lock(database, 0);

    if (lock == -EWOULDBLOCK)
        return SQLITE_BUSY;
    if (faccessat(AT_FDCWD, database->path, F_OK, AT_SYMLINK_NOFOLLOW) == 0)
        return SQLITE_OK;
    for (const char *const *suffix = suffixes; **suffix; suffix++) {
        char path[sizeof database->path + 16];

        snprintf(path, sizeof path, "%s%s", database->path, *suffix);
        unlink(path);
    }

    /* SQLite would make the file readable by all. It copies this mode to the files beside it. */
    int fd = open(database->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);

    close_fd(&fd);
    return SQLITE_OK;
}

static int open_local_file(struct database *database)
{
    if (lstat(database->path, &database->file) < 0) {
        if (make_local_file(database) == SQLITE_BUSY)
            return SQLITE_BUSY;
        lstat(database->path, &database->file);
    }

    int r = sqlite3_open_v2(database->path, &database->db, open_flags, NULL);

    if (r != SQLITE_OK)
        return r;
    /* Leaving the log in place at close keeps fsync out of most exits of `run`. */
    sqlite3_db_config(database->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    sqlite3_wal_hook(database->db, count_log, database);
    return sqlite3_busy_timeout(database->db, LOCK_PATIENCE_MS);
}

int database_connect(struct database *database)
{
    database_disconnect(database);
    database->file = (struct stat){0};
    if (*database->dir) {
        /* The host that exports a folder sees a local disk, but also the file of the others. */
        snprintf(database->path, sizeof database->path, "%s/" HISTORY_SHARED_FILE, database->dir);
        database->is_shared |= access(database->path, F_OK) == 0 || !is_local(database->dir);
    } else {
        database->is_shared = false;
    }
    if (*database->dir && !database->is_shared) {
        snprintf(database->path, sizeof database->path, "%s/" HISTORY_FILE, database->dir);
        return open_local_file(database);
    }

    int r = sqlite3_open_v2(":memory:", &database->db, open_flags, NULL);

    return r == SQLITE_OK && database->is_shared ? load_shared_file(database) : r;
}

void database_disconnect(struct database *database)
{
    sqlite3_close(database->db);
    database->db = NULL;
    database->log_pages = 0;
}

/* Keys are random, so each saved row dirties a page of its own, and small pages keep the log short.
 * An empty file has nothing to lose, so making it needs no fsync. */
int database_prepare(struct database *database, bool is_empty)
{
    int r =
        is_empty ? run(database, "PRAGMA page_size = 1024; PRAGMA synchronous = OFF") : SQLITE_OK;

    if (r != SQLITE_OK || !*database->dir || database->is_shared)
        return r;
    r = run(database, "PRAGMA journal_mode = WAL; PRAGMA cache_size = -256");
    return r == SQLITE_OK && !is_empty ? run(database, "PRAGMA synchronous = NORMAL") : r;
}

/* A shared file is never written in place, and may get the inode number of the last but one. */
bool database_was_replaced(const struct database *database)
{
    const struct stat *old = &database->file;
    struct stat now = {0};

    lstat(database->path, &now);
    return now.st_ino != old->st_ino ||
           (database->is_shared && memcmp(&now.st_mtim, &old->st_mtim, sizeof now.st_mtim) != 0);
}

int database_lock(const struct database *database, int patience_ms)
{
    char path[sizeof database->path + 8];

    snprintf(path, sizeof path, "%s.lock", database->path);

    int fd = open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);

    while (fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) < 0) {
        if (errno == EWOULDBLOCK && patience_ms-- > 0)
            usleep(1000);
        else
            close_fd(&fd);
    }
    return fd < 0 ? last_error() : fd;
}

static int replace_file(struct database *database, const unsigned char *bytes, ssize_t size)
{
    char temporary[sizeof database->path + 8];

    snprintf(temporary, sizeof temporary, "%s.XXXXXX", database->path);

    int fd = mkostemp(temporary, O_CLOEXEC);

    if (fd < 0)
        return SQLITE_CANTOPEN;

    bool written =
        write(fd, bytes, (size_t)size) == size && fsync(fd) == 0 && fstat(fd, &database->file) == 0;

    if (close(fd) == 0 && written && rename(temporary, database->path) == 0)
        return SQLITE_OK;
    unlink(temporary);
    return SQLITE_FULL;
}

/* SQLite starts its log afresh only in the process that saw it checkpointed, so with short runs it
 * would grow for good. */
static int shorten_log(struct database *database)
{
    sqlite3_int64 page_bytes = 0;
    int r = database_number(database, "PRAGMA page_size", &page_bytes);

    if (r != SQLITE_OK || database->log_pages * page_bytes < LOG_BYTES_MAX)
        return r;
    r = run(database, "PRAGMA synchronous = NORMAL; PRAGMA wal_checkpoint(TRUNCATE)");
    return r == SQLITE_BUSY ? SQLITE_OK : r;
}

int database_flush(struct database *database)
{
    if (!database->is_shared)
        return shorten_log(database);

    sqlite3_int64 size = 0;
    unsigned char *bytes = sqlite3_serialize(database->db, "main", &size, 0);
    int r = bytes ? replace_file(database, bytes, (ssize_t)size) : SQLITE_NOMEM;

    sqlite3_free(bytes);
    return r;
}

/* The file itself goes last, so that a new one never meets the old log. */
bool database_set_aside(const struct database *database)
{
    AUTO_CLOSE int lock = database_lock(database, LOCK_PATIENCE_MS / 4);

    if (lock == -EWOULDBLOCK || database_was_replaced(database))
        return false;
    for (size_t i = 0; i < COUNT(suffixes); i++) {
        char from[sizeof database->path + 16], to[sizeof database->path + 16];

        snprintf(from, sizeof from, "%s%s", database->path, suffixes[i]);
        snprintf(to, sizeof to, "%s.damaged%s", database->path, suffixes[i]);
        rename(from, to);
    }
    return true;
}
