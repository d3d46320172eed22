/* Reads how a process works, which tells whether a long slice would suit it. */
#pragma once

#include "observe/events.h"

/* `habits` holds the last reading of this program, or zeros, and stays so after a failure. */
int habits_read(struct process_id id, struct habits *habits);
