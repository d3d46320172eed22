/* The table of schedulers, with notes on what its model leaves out. */
#pragma once

#include "replay/compare.h"

#include <jansson.h>
#include <stdio.h>

void ranking_print(const struct comparison *comparison, FILE *stream);

/* A new object with "rows" and "notes". */
json_t *ranking_json(const struct comparison *comparison);
