/* The HTML report: one file that holds its style, its script and its data, and loads nothing. */
#pragma once

#include "base/error.h"

#include <jansson.h>

/* page.js says what it expects in `data`. */
int page_write(const char *path, const json_t *data, struct error *error);
