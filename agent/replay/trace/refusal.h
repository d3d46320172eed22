/* Says why a table cannot be read with the columns that were found, and what would work. */
#pragma once

#include "replay/trace/header.h"
#include "replay/trace/reader.h"

/* 0 if the header gives every column that is needed. The reader is at the header's line. */
int refusal_check(struct reader *reader, const struct header *header);
