/* Stands in for agent/confine: sets the masks of the simulated processes, at once and for free.
 * There is no guardian and no other instance. */
#include "confine/confine.h"

#include "base/text.h"
#include "kernel.h"

int confine_cpus(struct confiner *confiner, struct cpus *cpus, struct error *error)
{
    *cpus = (struct cpus){0};
    for (uint32_t cpu = 0; cpu < kernel.shares.cpus; cpu++)
        cpus_put(cpus, cpu, true);
    return 0;
}

int confine_check(struct confiner *confiner, struct process_id id, const char **obstacle)
{
    return kernel_find(id.pid) ? 0 : -ESRCH;
}

int confine_put(struct confiner *confiner, struct process_id id, uint32_t cpu, struct error *error)
{
    struct sim_process *process = kernel_find(id.pid);

    if (process)
        kernel_set_lane(process, cpu);
    return process ? 0 : -ESRCH;
}

int confine_free(struct confiner *confiner, struct process_id id)
{
    confine_put(confiner, id, NO_LANE, NULL);
    return 0;
}

int confine_lend(struct confiner *confiner, const struct lending *lending, struct error *error)
{
    kernel_lend(lending);
    return 0;
}

void confine_claim(struct confiner *confiner, const struct cpus *held, const struct cpus *among,
                   struct cpus *taken)
{
    *taken = (struct cpus){0};
}

int confine_open(const struct confine_options *options, struct confiner **confiner,
                 struct error *error)
{
    return 0;
}
void confine_close(struct confiner *confiner)
{
}
bool confine_wants_cgroups(const char *back_end)
{
    return false;
}
const char *confine_name(const struct confiner *confiner)
{
    return "simulated";
}
const char *confine_reason(const struct confiner *confiner)
{
    return "this is a test";
}
void confine_free_heir(struct confiner *confiner, struct process_id id, struct process_id ancestor)
{
}
void confine_forget(struct confiner *confiner, struct process_id id)
{
}
void confine_keep_off(struct confiner *confiner, const struct cpus *closed)
{
}
int64_t confine_tidy(struct confiner *confiner, int64_t now_us, int64_t idle_us, bool readable)
{
    return NEVER;
}
int confine_fd(const struct confiner *confiner)
{
    return -1;
}
int confine_guardian(const struct confiner *confiner)
{
    return 0;
}
bool confine_announce(struct confiner *confiner, bool is_planning)
{
    return false;
}
bool confine_was_pooled(struct confiner *confiner, struct process_id id)
{
    return false;
}
uint32_t confine_slice_tag(const struct confiner *confiner)
{
    return 0;
}
int confine_guard_slices(struct confiner *confiner, struct error *error)
{
    return 0;
}
