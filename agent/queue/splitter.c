#include "queue/splitter.h"

#include "base/memory.h"
#include "base/text.h"

#include <ctype.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <string.h>

int splitter_open(struct splitter *input, const char *path, int delimiter, struct error *error)
{
    input->fd = path && strcmp(path, "-") != 0 ? open(path, O_RDONLY | O_CLOEXEC) : STDIN_FILENO;
    input->delimiter = delimiter;
    input->at_end = false;
    input->pieces = input->start = input->end = 0;
    if (input->fd < 0)
        return fail(error, errno, "cannot open %s: %m; name a file with the items", path);
    return 0;
}

void splitter_close(struct splitter *input)
{
    if (input->fd != STDIN_FILENO)
        close_fd(&input->fd);
}

int splitter_await(struct splitter *input, struct error *error)
{
    poll(&(struct pollfd){input->fd, POLLIN, 0}, 1, -1);
    return splitter_fill(input, error);
}

void splitter_stop(struct splitter *input)
{
    lseek(input->fd, -(off_t)(input->end - input->start), SEEK_CUR);
    input->start = input->end;
    input->at_end = true;
}

int splitter_fill(struct splitter *input, struct error *error)
{
    input->end -= input->start;
    memmove(input->buffer, input->buffer + input->start, input->end);
    input->start = 0;

    ssize_t got =
        read(input->fd, input->buffer + input->end, sizeof input->buffer - 1 - input->end);

    if (got < 0 && errno != EAGAIN && errno != EINTR)
        return fail(error, errno, "cannot read the items: %m; give them in a file or a pipe");
    input->end += (size_t)MAX(got, 0);
    input->at_end = got == 0;
    return 0;
}

static int check(const struct splitter *input, const char *text, size_t length, struct error *error)
{
    const char *unit = input->delimiter == SPLIT_LINES ? "line" : "item";

    if (memchr(text, '\0', length))
        return fail(error, EINVAL, "%s %" PRIu64 " of the input holds a NUL byte; %s", unit,
                    input->pieces + 1,
                    strncmp(text, "\xff\xfe", 2) == 0 || strncmp(text, "\xfe\xff", 2) == 0
                        ? "it is UTF-16, so pass it through 'iconv -f UTF-16'"
                        : "use -0 if that is what separates the items");
    if (length > ITEM_MAX)
        return fail(error, E2BIG,
                    "%s %" PRIu64 " of the input is longer than an argument may be (%d bytes); "
                    "name the right delimiter with -d",
                    unit, input->pieces + 1, ITEM_MAX);
    return 0;
}

int splitter_next(struct splitter *input, const char **item, struct error *error)
{
    bool lines = input->delimiter == SPLIT_LINES;

    while (input->start < input->end) {
        char *text = input->buffer + input->start;
        size_t held = input->end - input->start;
        const char *mark = memchr(text, lines ? '\n' : input->delimiter, held);
        size_t length = mark ? (size_t)(mark - text) : held;
        int r = check(input, text, length, error);

        if (r < 0 || (!mark && !input->at_end))
            return r;
        input->start += length + (mark != NULL);
        if (lines && length > 0 && text[length - 1] == '\r')
            length--;
        text[length] = '\0';
        if (input->pieces++ == 0 && lines && strncmp(text, BYTE_ORDER_MARK, 3) == 0)
            text += 3;
        if (*text || !lines) {
            *item = text;
            return 1;
        }
    }
    return 0;
}

int splitter_parse_delimiter(const char *text, int *delimiter)
{
    static const char names[] = "abfnrtv\\", values[] = "\a\b\f\n\r\t\v\\";

    if (text[0] && !text[1]) {
        *delimiter = (unsigned char)text[0];
        return 0;
    }
    if (text[0] != '\\')
        return -EINVAL;

    const char *name = strchr(names, text[1]), *digits = text + 1 + (text[1] == 'x');
    char *end;
    long value = strtol(digits, &end, text[1] == 'x' ? 16 : 8);

    if (name && !text[2])
        value = (unsigned char)values[name - names];
    else if (!isxdigit((unsigned char)*digits) || *end || value > 255)
        return -EINVAL;
    *delimiter = (int)value;
    return 0;
}
