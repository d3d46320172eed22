#include "queue/spool.h"

#include "base/memory.h"

#include <fcntl.h>
#include <limits.h>
#include <string.h>

#define PIECE_MEMORY ((size_t)1 << 20)

static int open_nameless(const char *folder)
{
    char path[PATH_MAX];
    int fd = open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);

    snprintf(path, sizeof path, "%s/evenkeel-XXXXXX", folder);
    if (fd < 0 && (fd = mkostemp(path, O_CLOEXEC)) >= 0)
        unlink(path);
    return fd;
}

void spool_close(struct spool *spool)
{
    close_fd(&spool->fd);
    free(spool->gap);
}

/* At most `length` bytes, from the first gap or else from the end of the file. */
static struct extent take_space(struct spool *spool, off_t length)
{
    struct extent *gap = spool->gaps ? &spool->gap[spool->gaps - 1] : NULL;
    struct extent taken = {gap ? gap->start : spool->end, 0};

    taken.end = gap ? MIN(taken.start + length, gap->end) : taken.start + length;
    if (!gap)
        spool->end = taken.end;
    else if ((gap->start = taken.end) == gap->end)
        spool->gaps--;
    return taken;
}

static void remove_gap(struct spool *spool, size_t at)
{
    memmove(spool->gap + at, spool->gap + at + 1, (--spool->gaps - at) * sizeof *spool->gap);
}

/* The disk space goes back at once where the file system can make holes. */
static void give_space(struct spool *spool, struct extent space)
{
    size_t at = 0; /* the first gap that lies before it */

    for (size_t end = spool->gaps, middle; at < end;)
        if (spool->gap[middle = (at + end) / 2].start > space.start)
            at = middle + 1;
        else
            end = middle;
    if (at < spool->gaps && spool->gap[at].end == space.start) {
        space.start = spool->gap[at].start;
        remove_gap(spool, at);
    }
    if (at > 0 && spool->gap[at - 1].start == space.end) {
        space.end = spool->gap[--at].end;
        remove_gap(spool, at);
    }
    if (space.end == spool->end && ftruncate(spool->fd, space.start) == 0) {
        spool->end = space.start;
        return;
    }
    fallocate(spool->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, space.start,
              space.end - space.start);
    if (RESERVE(spool->gap, spool->gap_capacity, spool->gaps + 1) < 0)
        return;
    memmove(spool->gap + at + 1, spool->gap + at, (spool->gaps++ - at) * sizeof *spool->gap);
    spool->gap[at] = space;
}

/* An extent is given back once all of it has been read, so it must not grow for ever. */
static void add_extent(struct piece *piece, struct extent space)
{
    struct extent *last = &piece->extent[MAX(piece->extents, 1) - 1];

    if (piece->extents && last->end == space.start && last->end - last->start < (off_t)PIECE_MEMORY)
        last->end = space.end;
    else
        piece->extent[piece->extents++] = space;
}

static int spill(struct spool *spool, struct piece *piece, const char *data, size_t length)
{
    if (length > 0 && spool->fd < 0 && (spool->fd = open_nameless(spool->folder)) < 0)
        return last_error();
    for (size_t done = 0; done < length;) {
        if (RESERVE(piece->extent, piece->extent_capacity, piece->extents + 1) < 0)
            return -ENOMEM;

        struct extent space = take_space(spool, (off_t)(length - done));
        ssize_t wrote =
            pwrite(spool->fd, data + done, (size_t)(space.end - space.start), space.start);
        int r = wrote > 0 ? 0 : last_error();
        off_t end = space.start + MAX(wrote, 0);

        if (end < space.end)
            give_space(spool, (struct extent){end, space.end});
        if (r < 0)
            return r;
        add_extent(piece, (struct extent){space.start, end});
        done += (size_t)wrote;
    }
    return 0;
}

static int keep(struct spool *spool, struct piece *piece, const char *data, size_t length)
{
    size_t before = piece->capacity;

    if (RESERVE(piece->data, piece->capacity, piece->length + length) < 0)
        return -ENOMEM;
    spool->in_memory += piece->capacity - before;
    memcpy(piece->data + piece->length, data, length);
    piece->length += length;
    return 0;
}

static int store(struct spool *spool, struct piece *piece, const char *data, size_t length)
{
    /* A piece that streams may never be empty. */
    if (piece->read > piece->length / 2) {
        piece->length -= piece->read;
        memmove(piece->data, piece->data + piece->read, piece->length);
        piece->read = 0;
    }

    size_t need = piece->length + length;

    if (need <= piece->capacity || (need <= PIECE_MEMORY && spool->in_memory < SPOOL_MEMORY))
        return keep(spool, piece, data, length);

    int r = piece->length
                ? spill(spool, piece, piece->data + piece->read, piece->length - piece->read)
                : 0;

    if (r < 0)
        return r;
    piece->length = piece->read = 0;
    return spill(spool, piece, data, length);
}

int piece_append(struct spool *spool, struct piece *piece, const char *data, size_t length,
                 struct error *error)
{
    int r = store(spool, piece, data, length);

    if (r < 0)
        return fail(error, -r,
                    "cannot keep a job's output in %s: %m; set TMPDIR to a folder with room, "
                    "or stream it with -u",
                    spool->folder);
    piece->size += length;
    return 0;
}

ssize_t piece_peek(const struct spool *spool, const struct piece *piece, char *data, size_t size,
                   struct error *error)
{
    if (piece->extents_read == piece->extents) {
        size = MIN(size, piece->length - piece->read);
        if (size)
            memcpy(data, piece->data + piece->read, size);
        return (ssize_t)size;
    }

    const struct extent *extent = &piece->extent[piece->extents_read];
    off_t start = extent->start + piece->extent_offset;
    ssize_t got = pread(spool->fd, data, MIN(size, (size_t)(extent->end - start)), start);

    if (got <= 0)
        return fail(error, got < 0 ? errno : EIO,
                    "cannot read a job's output back from %s: %m; set TMPDIR to another folder",
                    spool->folder);
    return got;
}

static void finish_extent(struct spool *spool, struct piece *piece)
{
    give_space(spool, piece->extent[piece->extents_read++]);
    piece->extent_offset = 0;
    if (piece->extents_read > piece->extents / 2) {
        piece->extents -= piece->extents_read;
        memmove(piece->extent, piece->extent + piece->extents_read,
                piece->extents * sizeof *piece->extent);
        piece->extents_read = 0;
    }
}

void piece_drop(struct spool *spool, struct piece *piece, size_t length)
{
    piece->size -= length;
    if (piece->extents_read == piece->extents) {
        piece->read += length;
    } else {
        const struct extent *extent = &piece->extent[piece->extents_read];

        piece->extent_offset += (off_t)length;
        if (extent->start + piece->extent_offset == extent->end)
            finish_extent(spool, piece);
    }
    if (piece_is_empty(piece))
        piece_clear(spool, piece);
}

bool piece_is_empty(const struct piece *piece)
{
    return piece->extents_read == piece->extents && piece->read == piece->length;
}

void piece_clear(struct spool *spool, struct piece *piece)
{
    while (piece->extents_read < piece->extents)
        finish_extent(spool, piece);
    spool->in_memory -= piece->capacity;
    free(piece->extent);
    free(piece->data);
    *piece = (struct piece){0};
}
