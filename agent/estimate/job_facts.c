#include "estimate/job_facts.h"

#include "base/memory.h"
#include "base/text.h"

#include <string.h>

#define SWALLOWED_BYTES (128 << 10) /* a program reads less than this for its own start */

static void ask_about(struct job_facts *facts, struct input_scan *scan, int pid,
                      struct job_step *step)
{
    struct scanned_process *process = &scan->process[scan->process_count];
    const char *script = step ? command_script(step->command) : NULL;

    process->pid = pid;
    if (script)
        process->script = hash_bytes(0, basename(script), strlen(basename(script)));
    process->reads_jars = step && command_reads_jars(step->command);
    /* A fork changes its folder and its redirections when it likes, with no exec to show it. */
    process->is_new = step && (!step->scanned || (step->forked && facts->scans < 3));
    if (step && (!step->scanned || facts->weight.wanted) && !step->forked && !facts->inputs_final &&
        !command_is_wrapper(step->command))
        scan_add_names(scan, scan->process_count, step->command);
    if (step)
        step->scanned |= !scan->is_glance;
    scan->process_count++;
}

void job_facts_ask(struct job_facts *facts, struct input_scan *scan, const int *pids, size_t count)
{
    struct input *focus = inputs_find(&facts->inputs, facts->weight.wanted ?: facts->weight.main);

    if (focus) {
        focus->was_focus = true;
        scan->focus = *focus;
    }
    /* Of too many, the first ones lead the job and the last ones do its work. */
    for (size_t i = 0; i < count; i++)
        if (i < SCAN_PROCESSES / 2 || count - i <= SCAN_PROCESSES / 2)
            ask_about(facts, scan, pids[i], steps_of(&facts->steps, pids[i]));

    const struct job_step *main = steps_main(&facts->steps);

    if (main && !main->scanned && scan->process_count < SCAN_PROCESSES)
        ask_about(facts, scan, 0, &facts->steps.step[main - facts->steps.step]);
    facts->weight.wanted = 0;
}

/* An output matters only where it was taken for an input. */
static bool take_input(struct inputs *inputs, struct input input)
{
    struct input *known = inputs_find(inputs, input.identity);

    if (!known)
        return input.role != INPUT_OUTPUT && inputs_add(inputs, &input);
    known->was_seen_twice = true;
    input.role = MAX(input.role, INPUT_HELD);
    return inputs_add(inputs, &input);
}

/* A job that reads a file whole and closes it leaves only a count of bytes. That stands for its
 * input once it has stood still for as long as it took to get there. */
static bool take_swallowed(struct job_facts *facts, const struct input_scan *scan)
{
    for (size_t i = 0; i < scan->process_count; i++)
        if (scan->process[i].read_bytes > facts->read_bytes + facts->read_bytes / 16) {
            facts->read_bytes = scan->process[i].read_bytes;
            facts->read_at_us = scan->cpu_us;
        }
    if (facts->read_bytes < MAX(SWALLOWED_BYTES, 4 * facts->swallowed_bytes) ||
        scan->cpu_us < facts->read_at_us * 3 / 2 + 2 * MILLISECOND)
        return false;
    facts->swallowed_bytes = facts->read_bytes;
    return facts->weight.bytes == 0;
}

bool job_facts_take(struct job_facts *facts, const struct input_scan *scan)
{
    bool changed = scan->focus.identity && scan->focus.weight == 0; /* another may be wanted */

    facts->scans += !scan->is_glance;
    for (size_t i = 0; i < scan->features.count; i++)
        features_add(&facts->features, scan->features.item[i]);
    if (facts->inputs_final)
        return false;
    for (size_t i = 0; i < scan->inputs.count; i++)
        changed |= take_input(&facts->inputs, scan->inputs.item[i]);
    return take_swallowed(facts, scan) || changed;
}

int64_t job_facts_bytes(const struct job_facts *facts)
{
    int64_t bytes = facts->swallowed_bytes;

    if (facts->weight.bytes > 0)
        return facts->weight.bytes;
    /* What it shares with its siblings may be among what it has read. */
    for (size_t i = 0; i < facts->inputs.count; i++) {
        const struct input *input = &facts->inputs.item[i];

        if ((input->role == INPUT_READ || input->role == INPUT_NAMED) && !input->has_files)
            bytes -= input->weight;
    }
    return bytes < SWALLOWED_BYTES ? 0 : bytes;
}

/* An offset in a list, a module or a shared reference says nothing of the job's own work. */
static bool is_telling(struct job_facts *facts, const struct cursor *cursor)
{
    const struct input *input = inputs_find(&facts->inputs, cursor->identity),
                       *main = inputs_find(&facts->inputs, facts->weight.main);

    if (!input)
        return true; /* an earlier step wrote it */
    if (input->has_files)
        return input->path_length > 0 && input == main;
    if (input->role == INPUT_NAMED)
        return !input->is_shared || !main;
    return input->was_seen_twice && (!input->is_shared || input == main) &&
           input->weight > BUFFER_BYTES && !(main && main->path_length > 0);
}

void job_facts_follow(struct job_facts *facts, struct input_scan *scan)
{
    struct progress *progress = &facts->progress;
    size_t kept = 0;

    for (size_t i = 0; i < scan->cursor_count; i++)
        if (is_telling(facts, &scan->cursor[i]))
            scan->cursor[kept++] = scan->cursor[i];
    scan->cursor_count = kept;
    if (progress->first.pid && !is_telling(facts, &progress->first))
        *progress = (struct progress){0};
    progress_update(progress, scan, facts->weight.bytes);
    /* What a job opens late would make it look longer than a sibling that is not there yet. */
    facts->inputs_final |= facts->weight.bytes > 0 && progress->total_us > 0;
}

bool job_facts_are_wanting(const struct job_facts *facts)
{
    const struct progress *progress = &facts->progress;
    const struct job_step *step = facts->steps.step;
    /* A scan of a fork on its way to its command has told nothing. */
    bool only_saw_fork =
        facts->steps.total == 2 && step[0].forked && step[0].replaced && !step[1].scanned;

    return facts->scans == 0 || only_saw_fork || (facts->weight.wanted && !facts->inputs_final) ||
           (progress->reader_count > 0 && !progress->is_precise && !progress->has_more);
}
