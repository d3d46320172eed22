/* Finds the word of a command that a shell or an interpreter will run as code, as in `sh -c CODE`.
 */
#pragma once

/* That word, if the program that `words` begins with takes one; or NULL. */
const char *code_of(char *const *words);
