/* PIDs are reused, so a process is known by its PID and its start time together. */
#pragma once

#include <stdint.h>

struct process_id {
    int pid;
    uint64_t start_ticks; /* as in /proc/PID/stat */
};
