/* A promise in words: what it rests on, what would be saved and why, and the command to try. */
#pragma once

#include "replay/promise.h"

#include <jansson.h>

/* A new object, or NULL without memory. "verdict" is the text to end with, and "assumptions" a list
 * of sentences to put above it; the other keys hold the same for programs. */
json_t *verdict_json(const struct promise *promise);
