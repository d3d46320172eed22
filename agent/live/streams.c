#include "live/streams.h"

#include "estimate/launchers.h"

static uint64_t key_of(const struct process *launcher)
{
    return launcher_key(launcher->program.command, launcher->uid, launcher->program.forked);
}

/* evenkeel's own queue is exempt: it starts its last jobs together, for the engine to balance. */
bool streams_include(const struct config *config, struct history *history, const struct job *job)
{
    const struct process *launcher = TAILQ_FIRST(&job->processes);

    while (launcher->job == job)
        launcher = launcher->parent;
    if (!launcher->job || (config->launches && launcher->id.pid == config->root_pid))
        return false;
    return (job->in_stream && process_is_queue(launcher)) ||
           launcher_was_queue(history, key_of(launcher));
}

void streams_learn(struct history *history, const struct process *process)
{
    if (process->launcher && !process->adopted)
        launcher_learn(history, key_of(process), process_is_queue(process));
}
