/* Tells the words of a command that a shell or an interpreter runs as code, as in `sh -c CODE`. */
#pragma once

#include <stdbool.h>

/* Whether the program that `words` begins with takes this later word of theirs for code. */
bool is_code(char *const *words, char *const *word);
