#include "replay/page.h"

#include "base/files.h"
#include "base/memory.h"

#include <fcntl.h>
#include <stdbool.h>
#include <string.h>

/* The files beside this one, as strings. rules.mk lists them. */
#define EMBED(name, path)                                                                          \
    extern const char(name)[];                                                                     \
    __asm__(".pushsection .rodata\n" #name ": .incbin \"" path "\"\n.byte 0\n.popsection")

EMBED(page_html, "agent/replay/page.html");
EMBED(page_css, "agent/replay/page.css");
EMBED(page_js, "agent/replay/page.js");
EMBED(timeline_js, "agent/replay/timeline.js");

/* Inside a script element only "<" can start markup, and in JSON it only occurs in strings. */
static int write_escaped(const char *text, size_t length, void *stream)
{
    for (size_t i = 0; i < length; i++) {
        if (text[i] == '<')
            fputs("\\u003c", stream);
        else
            putc_unlocked(text[i], stream);
    }
    return 0;
}

/* Writes the template up to the marker, and returns what follows it. */
static const char *write_until(const char *template, const char *marker, FILE *stream)
{
    const char *found = strstr(template, marker);

    fwrite(template, 1, (size_t)(found - template), stream);
    return found + strlen(marker);
}

int page_write(const char *path, const json_t *data, struct error *error)
{
    int fd = open_private(path, O_WRONLY | O_CREAT | O_TRUNC, error);

    if (fd < 0)
        return fd;

    FILE *stream = fdopen(fd, "w");

    if (!stream) {
        close_fd(&fd);
        return fail(error, errno, "cannot write %s: %m", path);
    }

    const char *rest = write_until(page_html, "/* page.css */", stream);

    fputs(page_css, stream);
    rest = write_until(rest, "/* data */", stream);

    bool failed = json_dump_callback(data, write_escaped, stream, JSON_COMPACT) < 0;

    rest = write_until(rest, "/* page.js */", stream);
    fputs(page_js, stream);
    rest = write_until(rest, "/* timeline.js */", stream);
    fputs(timeline_js, stream);
    fputs(rest, stream);
    failed |= ferror(stream) != 0;
    if (fclose(stream) != 0 || failed)
        return fail(error, errno, "cannot write %s: %m; choose another place for it", path);
    return 0;
}
