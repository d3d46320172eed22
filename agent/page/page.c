#include "page/page.h"

#include "base/memory.h"
#include "base/say.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <string.h>

/* The files beside this one, as strings. rules.mk lists them. */
#define EMBED(name, path)                                                                          \
    extern const char(name)[];                                                                     \
    __asm__(".pushsection .rodata\n" #name ": .incbin \"" path "\"\n.byte 0\n.popsection")

EMBED(page_html, "agent/page/page.html");
EMBED(page_css, "agent/page/page.css");
EMBED(page_js, "agent/page/page.js");
EMBED(jobs_js, "agent/page/jobs.js");
EMBED(estimates_js, "agent/page/estimates.js");
EMBED(timeline_js, "agent/page/timeline.js");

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

/* Closes the stream, and returns whether all went well. */
static bool print_page(FILE *stream, json_t *data, struct story *story, const struct saving *saving)
{
    const char *const scripts[] = {page_js, jobs_js, estimates_js, timeline_js};
    const char *rest = write_until(page_html, "/* page.css */", stream);
    size_t length = 0;
    const char *rows = story ? story_rows(story, &length) : "";
    bool failed =
        !rows || (story && json_object_set_new(data, "run", story_json(story, saving)) < 0);

    fputs(page_css, stream);
    rest = write_until(rest, "/* data */", stream);
    failed |= json_dump_callback(data, write_escaped, stream, JSON_COMPACT) < 0;
    rest = write_until(rest, "/* jobs */", stream);
    write_escaped(rows, rows ? length : 0, stream);
    rest = write_until(rest, "/* scripts */", stream);
    for (size_t i = 0; i < COUNT(scripts); i++)
        fprintf(stream, "%s%s", i ? "</script>\n<script>\n" : "", scripts[i]);
    fputs(rest, stream);
    failed |= ferror(stream) != 0;
    return fclose(stream) == 0 && !failed;
}

/* The page of every release has this title, or "evenkeel replay", and then its style. */
static bool opens_page(const char *text)
{
    return fnmatch("<!doctype html>\n*Content-Security-Policy*\n<title>evenkeel?( "
                   "replay)</title>\n<style>*",
                   text, FNM_EXTMATCH) == 0;
}

const struct outfile_kind page_file = {"page", opens_page};

int page_write(const char *path, json_t *data, struct story *story, struct error *error)
{
    int fd = outfile_open(path, &page_file, O_WRONLY | O_TRUNC, NULL, error);

    if (fd < 0)
        return fd;

    FILE *stream = fdopen(fd, "w");

    if (!stream) {
        close_fd(&fd);
        return fail(error, errno, "cannot write %s: %m", path);
    }
    if (!print_page(stream, data, story, NULL))
        return fail(error, errno, "cannot write %s: %m; choose another place for it", path);
    return 0;
}

int page_open(const char *path, struct output **output, struct error *error)
{
    return output_open(path, &page_file, OUTPUT_LIVE, output, error);
}

void page_send(struct output *output, const char *mode, struct story *story,
               const struct saving *saving)
{
    json_t *data = json_pack("{ss}", "mode", mode);
    AUTO_FREE char *text = NULL;
    size_t length = 0;
    FILE *stream = data && story ? open_memstream(&text, &length) : NULL;

    if (stream && print_page(stream, data, story, saving))
        output_text(output, text, length);
    else
        say(LOG_WARNING, "there is no memory to draw the page");
    json_decref(data);
}
