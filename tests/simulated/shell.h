/* Plays a script on the simulated kernel: the shell, its small commands, its jobs and the
 * outsiders. Times are in microseconds. */
#pragma once

#include "kernel.h"
#include "script.h"

struct sim_job {
    double size_us, estimate_us;
    struct sim_process *reader;  /* of a piped job */
    double left_us;              /* and its work that the reader has yet to begin */
    double started_us, ended_us; /* on the kernel's clock */
    bool was_placed;             /* for whoever reads the decision log */
};

extern struct shell {
    const struct script *script;
    struct sim_process *process;
    struct sim_job *job;
    size_t jobs, wave_length, launched, running;
    bool is_waiting; /* in `wait` or `wait -n` */
} shell;

/* Boots the kernel and starts the script, which has the same jobs each time. */
void shell_start(const struct script *script);
void shell_stop(void);

/* A time that no scheduler can beat. In each wave, job i cannot start before the shell's i pauses
 * are over. From then on it needs its size, and with the later jobs their total over the CPUs.
 * Forks, small commands, the cap and outsiders count as free. */
double shell_limit_us(void);
