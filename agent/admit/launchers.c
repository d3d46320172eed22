#include "admit/launchers.h"

#include "base/text.h"

/* Stored, and must never change. */
uint64_t launchers_key(const struct job *job)
{
    const struct process *launcher = job_launcher(job);

    if (!launcher)
        return 0;

    const struct program *program = &launcher->program;

    return hash_bytes(0x6168656164U ^ (uint64_t)launcher->uid << 40 ^ program->forked,
                      program->command->arguments, program->command->length);
}

enum long_wait launchers_foresee(const struct history *history, const struct job *job)
{
    const struct process *launcher = job_launcher(job);
    struct foresight row = launcher_row_find(history, launchers_key(job));

    return launcher && job->rank >= row.from && launcher->forks <= row.until ? row.wait
                                                                             : LONG_WAITS_NOT;
}
