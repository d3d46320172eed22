#include "cli/parallel_answers.h"

#include "base/procfs.h"
#include "cli/launch.h"
#include "cli/parallel_flags.h"
#include "host/topology.h"

#include <inttypes.h>
#include <stdlib.h>

#define GNU_VERSION "20221122" /* whose results we have */

static void print_help(void)
{
    puts("Usage: evenkeel parallel [options] [COMMAND] [::: VALUE... | :::: FILE...]...\n"
         "GNU parallel on one host, but the longest jobs start first. A shell runs COMMAND, with\n"
         "{} {.} {/} {//} {/.} {N} {#} {%} replaced. What is not supported is refused.\n");
    parallel_print_flags();
    puts("\nevenkeel's own:");
    launch_print_options(AS_PARALLEL);
}

/* Those that we may use a thread of. */
static uint32_t count_cores(void)
{
    struct cpus allowed, cores = {0};
    struct offer offer = {0};

    if (affinity_get(0, &allowed) < 0)
        return 1;
    topology_prepare();
    topology_read(&offer);
    cpus_for_each(cpu, &allowed)
        cpus_put(&cores, offer.core[cpu] ? offer.core[cpu] - 1U : cpu, true);
    return cpus_count(&cores);
}

bool parallel_answer(int key, const char *value, int *status)
{
    switch (key) {
    case 'h':
        print_help();
        return true;
    case 'V':
        launch_print_version("parallel", "GNU parallel " GNU_VERSION);
        return true;
    case KEY_MIN_VERSION:
        puts(GNU_VERSION);
        *status = strtod(value, NULL) > strtod(GNU_VERSION, NULL) ? STATUS_PARALLEL_ERROR : 0;
        return true;
    case KEY_CORES:
    case KEY_THREADS:
        printf("%" PRIu32 "\n", key == KEY_CORES ? count_cores() : launch_count_cpus());
        return true;
    default:
        return false;
    }
}
