/* The scripts that the tests and `make bench-scripts` run. */
#pragma once

#include "script.h"

extern const struct script scripts[]; /* the last has no name */
