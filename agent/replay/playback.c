#include "replay/playback.h"

#include <inttypes.h>
#include <string.h>

bool playback_recognise(const struct input *input)
{
    const struct line *head;

    if (input_head(input, &head) == 0 || head->text[strspn(head->text, " \t")] != '{')
        return false;
    /* A decision log, or a recording without its first line, gets playback's own message. */
    return strstr(head->text, "\"evenkeel\"") ||
           (strstr(head->text, "\"event\"") && strstr(head->text, "_us\""));
}

static int read_header(struct playback *playback, struct error *error)
{
    struct line line = {.number = 1};
    struct error inner;
    int status = input_next(playback->input, &line, error);

    if (status < 0)
        return status;

    const char *text = status > 0 ? line.text : "";

    playback->line = line.number;
    status = recording_check_header(text, strlen(text), &inner);
    playback->version = status;
    return status < 0 ? fail(error, -status, "line %" PRIu64 ": %s", line.number, inner.text) : 0;
}

int playback_next(struct playback *playback, struct error *error)
{
    struct error inner;
    struct line line;
    int status = playback->line == 0 ? read_header(playback, error) : 0;

    if (status < 0)
        return status;
    status = input_next(playback->input, &line, error);
    if (status <= 0) {
        playback->cut_off = status == -ENODATA;
        return playback->cut_off ? 0 : status;
    }
    status = recording_decode(line.text, strlen(line.text), &playback->recorded, &inner);
    if (status < 0 && !line.unfinished)
        return fail(error, -status, "line %" PRIu64 ": %s", line.number, inner.text);
    playback->cut_off = status < 0;
    if (!playback->cut_off)
        playback->line = line.number;
    return !playback->cut_off;
}
