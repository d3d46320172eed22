#include "shell.h"

#include "base/memory.h"

#include <math.h>

/* In CPU time. */
#define BEFORE_EXEC_US 200
#define SMALL_COMMAND_US 800
#define BLOCK_US 50000    /* for the two processes of a piped job to pass one block */
#define WRITER_SHARE 0.03 /* of that; the reader has the rest */

#define PROCESSES_PER_JOB 4 /* two of its own, basename and sleep */

struct shell shell;

static continuation_fn go_on, launch, write_block;

static void end_job(struct sim_process *process)
{
    process->job->ended_us = kernel.now_us;
    kernel_exit(process);
    shell.running--;
    if (shell.is_waiting)
        go_on(shell.process);
}

static void exec_job(struct sim_process *process, const char *program)
{
    char line[64];

    snprintf(line, sizeof line, "%s %td.in", program, process->job - shell.job);
    kernel_exec(process, line);
}

static void run_burner(struct sim_process *process)
{
    exec_job(process, "burn");
    kernel_burn(process, fmax(process->job->size_us - BEFORE_EXEC_US, 0), end_job);
}

static void finish_block(struct sim_process *reader)
{
    if (reader->job->left_us > 0) {
        write_block(reader->parent);
        return;
    }
    kernel_exit(reader);
    kernel_burn(reader->parent, 0, end_job);
}

static void read_block(struct sim_process *writer)
{
    double block_us = fmin(writer->job->left_us, BLOCK_US);

    writer->job->left_us -= block_us;
    kernel_burn(writer->job->reader, block_us * (1 - WRITER_SHARE), finish_block);
}

static void write_block(struct sim_process *writer)
{
    kernel_burn(writer, fmin(writer->job->left_us, BLOCK_US) * WRITER_SHARE, read_block);
}

static void run_tar(struct sim_process *writer)
{
    struct sim_job *job = writer->job;

    exec_job(writer, "tar -cjf");
    job->left_us = fmax(job->size_us - BEFORE_EXEC_US, 0);
    job->reader = kernel_fork(writer);
    job->reader->job = job;
    job->reader->pipes.in = job->reader->id.pid;
    kernel_exec(job->reader, "bzip2");
    write_block(writer);
}

static void spend_fork(continuation_fn *then)
{
    kernel_burn(shell.process, shell.script->fork_cost * 1e6, then);
}

static void end_sleep(struct sim_process *process)
{
    kernel_exit(process);
    go_on(shell.process);
}

static void run_sleep(struct sim_process *process)
{
    kernel_exec(process, "sleep");
    kernel_sleep(process, shell.script->pause * 1e6, end_sleep);
}

static void fork_sleep(struct sim_process *parent)
{
    kernel_burn(kernel_fork(parent), BEFORE_EXEC_US, run_sleep);
}

static void end_basename(struct sim_process *process)
{
    kernel_exit(process);
    spend_fork(launch);
}

static void run_basename(struct sim_process *process)
{
    kernel_exec(process, "basename");
    kernel_burn(process, SMALL_COMMAND_US, end_basename);
}

static void fork_basename(struct sim_process *parent)
{
    struct sim_process *child = kernel_fork(parent);

    child->pipes.out = child->id.pid;
    kernel_burn(child, BEFORE_EXEC_US, run_basename);
}

static void launch(struct sim_process *parent)
{
    struct sim_process *child = kernel_fork(parent);

    child->job = &shell.job[shell.launched++];
    child->job->started_us = kernel.now_us;
    shell.running++;
    kernel_burn(child, BEFORE_EXEC_US, shell.script->is_piped ? run_tar : run_burner);
    if (shell.script->pause > 0)
        spend_fork(fork_sleep);
    else
        go_on(parent);
}

/* The top of the loop. */
static void go_on(struct sim_process *process)
{
    const struct script *script = shell.script;

    shell.is_waiting = shell.launched % shell.wave_length == 0
                           ? shell.running > 0
                           : script->cap && shell.running >= script->cap;
    if (shell.is_waiting)
        return;
    if (shell.launched == shell.jobs)
        kernel_exit(process);
    else
        spend_fork(script->has_basename ? fork_basename : launch);
}

static void run_shell(struct sim_process *process)
{
    char line[COMMAND_TEXT_MAX];

    snprintf(line, sizeof line, "bash %s.sh", shell.script->name);
    kernel_exec(process, line);
    kernel_burn(process, SMALL_COMMAND_US, go_on);
}

/* With the median 1, by the Box-Muller transform. */
static double draw_log_normal(unsigned short state[3], double sigma)
{
    double radius = sqrt(-2 * log(1 - erand48(state)));

    return exp(sigma * radius * cos(2 * M_PI * erand48(state)));
}

static void add_job(double size_us, unsigned short state[3])
{
    shell.job[shell.jobs++] = (struct sim_job){
        .size_us = size_us, .estimate_us = size_us * draw_log_normal(state, shell.script->error)};
}

static void draw_wave(unsigned short state[3])
{
    const struct part *parts = shell.script->part;
    double total_us = 0;

    for (const struct part *part = parts; part < parts + PARTS_MAX; part++) {
        for (unsigned i = 0; i < part->count; i++) {
            add_job(part->size * 1e6 * draw_log_normal(state, part->sigma), state);
            total_us += shell.job[shell.jobs - 1].size_us;
        }
    }
    if (shell.script->ends_with_total)
        add_job(total_us, state);
}

void shell_start(const struct script *script)
{
    unsigned short state[3] = {0x330e, script->seed, 0};
    size_t waves = MAX(script->waves, 1);

    shell = (struct shell){.script = script, .wave_length = script->ends_with_total};
    for (int i = 0; i < PARTS_MAX; i++)
        shell.wave_length += script->part[i].count;
    shell.job = calloc(waves * shell.wave_length, sizeof *shell.job);
    for (size_t i = 0; i < waves; i++)
        draw_wave(state);
    kernel_boot(script->cpus, 1 + script->outsiders + PROCESSES_PER_JOB * shell.jobs);
    shell.process = kernel_fork(NULL);
    kernel_burn(shell.process, BEFORE_EXEC_US, run_shell);
    for (unsigned i = 0; i < script->outsiders; i++)
        kernel_burn(kernel_fork(NULL), INFINITY, NULL);
}

void shell_stop(void)
{
    kernel_halt();
    free(shell.job);
}

double shell_limit_us(void)
{
    double limit_us = 0;

    for (const struct sim_job *wave = shell.job; wave < shell.job + shell.jobs;
         wave += shell.wave_length) {
        double wave_us = 0, later_us = 0;

        for (size_t i = shell.wave_length; i-- > 0;) {
            later_us += wave[i].size_us;
            wave_us = fmax(wave_us, (double)i * shell.script->pause * 1e6 +
                                        fmax(wave[i].size_us, later_us / shell.script->cpus));
        }
        limit_us += wave_us;
    }
    return limit_us;
}
