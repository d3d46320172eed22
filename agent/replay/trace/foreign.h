/* Files that replay does not read: what they are, and a command that gets their times out. */
#pragma once

#include "replay/trace/input.h"

#define FOREIGN_ADVICE "write one duration on each line, and pipe that to evenkeel replay -"

/* -EINVAL with that message if the first lines are those of JSON, XML or a PBS log; else 0. */
int foreign_refuse(const struct line *head, size_t count, struct error *error);
