/* Reads the events of a recording from a file. */
#pragma once

#include "replay/trace/input.h"
#include "report/recording.h"

/* Start from all zeros but for `input`, and end with recorded_clear(&playback.recorded). */
struct playback {
    struct input *input;
    struct recorded recorded; /* the current event */
    uint64_t line;            /* its line; 0 before the header */
    int version;
    bool cut_off; /* the file ended in the middle of a line, which was left out */
};

bool playback_recognise(const struct input *input);

/* 1 for an event, 0 at the end, or a negative errno with a message that names the line. */
int playback_next(struct playback *playback, struct error *error);
