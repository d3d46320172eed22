/* How `evenkeel parallel` was started: from which shell, and by which name. */
#pragma once

#include "base/error.h"

#include <limits.h>

#define BOURNE_SHELLS "sh bash dash ash ksh ksh93 mksh lksh pdksh posh yash zsh rbash rksh rzsh"
#define OTHER_SHELLS "csh tcsh fish rc es fdsh fizsh sash"

/* $PARALLEL_SHELL, else the nearest shell among our ancestors, else $SHELL, else /bin/sh. Refuses
 * one that does not read quotes as the Bourne shell does. */
int shell_find(char shell[PATH_MAX], struct error *error);

/* The remedy for what only GNU parallel can do. */
const char *way_out(void);
