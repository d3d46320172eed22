/* A comparison in words: its table, what the model leaves out, and one sentence to end with. */
#pragma once

#include "replay/compare.h"

#include <jansson.h>
#include <stdio.h>

void verdict_print(const struct comparison *comparison, FILE *stream);

/* A new object with "rows", "notes" and "verdict". */
json_t *verdict_json(const struct comparison *comparison);
