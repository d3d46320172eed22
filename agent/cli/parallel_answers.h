/* The options of GNU parallel that print something and run no job. */
#pragma once

#include <stdbool.h>

/* False if the option is none of them. If it is, this prints the answer and sets the exit status.
 */
bool parallel_answer(int key, const char *value, int *status);
