#include "estimate/evidence.h"

#include "base/memory.h"
#include "base/text.h"

#include <string.h>

#define SURROUNDINGS_MAX 6 /* processes of one job whose variables are read */
#define SETTLED_US (400 * MILLISECOND)
#define SWALLOWED_BYTES (128 << 10)

static void ask_about(struct evidence *evidence, struct look *look, int pid)
{
    struct looked_process *process = &look->process[look->process_count];
    struct job_step *step = steps_of(&evidence->steps, pid);
    const char *script = step ? command_script(step->command) : NULL;

    process->pid = pid;
    if (script)
        process->script = hash_bytes(0, basename(script), strlen(basename(script)));
    /* A fork changes its folder and its redirections when it likes, with no exec to show it. */
    if (step && (!step->looked_at || (step->forked && evidence->looks < 3)))
        process->is_new = evidence->surroundings++ < SURROUNDINGS_MAX || evidence->looks == 0;
    if (step && !step->looked_at && !step->forked && !evidence->inputs_final &&
        !command_is_wrapper(step->command))
        look_add_names(look, look->process_count, step->command);
    if (step)
        step->looked_at = true;
    look->process_count++;
}

void evidence_ask(struct evidence *evidence, struct look *look, const int *pids, size_t count)
{
    look->folder = evidence->folder;
    evidence->looked_at_us = evidence->cpu_us;
    evidence->has_new_step = false;
    /* Of too many, the first ones lead the job and the last ones do its work. */
    for (size_t i = 0; i < count; i++)
        if (i < LOOK_PROCESSES / 2 || count - i <= LOOK_PROCESSES / 2)
            ask_about(evidence, look, pids[i]);
}

static bool add_input(struct evidence *evidence, const struct input *input)
{
    if (evidence->input_count == 1 && evidence->input[0].identity == 0)
        evidence->input_count = 0;
    for (size_t i = 0; i < evidence->input_count; i++)
        if (evidence->input[i].identity == input->identity)
            return false;
    if (evidence->input_count == LOOK_INPUTS)
        return false;
    evidence->input[evidence->input_count++] = *input;
    return true;
}

static int64_t input_bytes(const struct evidence *evidence)
{
    int64_t bytes = 0;

    for (size_t i = 0; i < evidence->input_count; i++)
        bytes += evidence->input[i].bytes;
    return bytes;
}

/* A job that reads a file whole and closes it leaves only a count of bytes. That stands for its
 * input once it has stood still for as long as it took to get there. */
static bool take_swallowed(struct evidence *evidence, const struct look *look)
{
    for (size_t i = 0; i < look->process_count; i++)
        if (look->process[i].read_bytes > evidence->read_bytes + evidence->read_bytes / 16) {
            evidence->read_bytes = look->process[i].read_bytes;
            evidence->read_at_us = look->cpu_us;
        }
    if (evidence->read_bytes < MAX(SWALLOWED_BYTES, 4 * input_bytes(evidence)) ||
        look->cpu_us < evidence->read_at_us * 3 / 2 + 2 * MILLISECOND ||
        (evidence->input_count > 0 && evidence->input[0].identity != 0))
        return false;
    evidence->input[0] = (struct input){.bytes = evidence->read_bytes};
    evidence->input_count = 1;
    return true;
}

bool evidence_take(struct evidence *evidence, const struct look *look)
{
    bool changed = false;

    evidence->looks++;
    evidence->folder = look->folder;
    for (size_t i = 0; i < look->features.count; i++)
        features_add(&evidence->features, look->features.item[i]);
    for (size_t i = 0; i < look->input_count && !evidence->inputs_final; i++)
        changed |= add_input(evidence, &look->input[i]);
    if (!evidence->inputs_final)
        changed |= take_swallowed(evidence, look);
    progress_update(&evidence->progress, look, input_bytes(evidence));
    evidence->was_fruitful |=
        evidence->progress.reader_count > 0 || (changed && evidence->looks > 1);
    /* What a job opens late would make it look longer than a sibling that is not there yet. */
    evidence->inputs_final |=
        evidence->input_count > 0 && (evidence->progress.total_us > 0 || look->cpu_us > SETTLED_US);
    return changed;
}

enum promise evidence_promise(const struct evidence *evidence)
{
    const struct progress *progress = &evidence->progress;

    if (evidence->looks == 0 ||
        (progress->reader_count > 0 && !progress->is_precise && !progress->has_more))
        return PROMISE_MUCH;
    if (evidence->input_count > 0 && input_bytes(evidence) < SWALLOWED_BYTES &&
        !evidence->was_fruitful && !evidence->has_new_step &&
        evidence->cpu_us < MIN(evidence->looked_at_us * 7, evidence->looked_at_us + SECOND))
        return PROMISE_LITTLE;
    return PROMISE_SOME;
}
