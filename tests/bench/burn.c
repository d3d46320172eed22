/* The calibrated burner of the benchmark and the demo. It uses exactly the CPU time that it is
 * told to, however fast the machine is and whatever else runs.
 *
 *   burn SECONDS [LABEL]        burn; the label only makes the command line distinct
 *   burn input LABEL            burn the seconds that it reads, which history cannot see
 *   burn named SECONDS [NAME]   burn, 12 times as long if NAME, $SHARD or the folder is "orders"
 *   burn nap SECONDS [LABEL]    burn, sleeping as long again in between
 *   burn late SECONDS [ALONE]   burn on one thread, then count the CPUs and burn on that many
 *   burn openmp SECONDS         share the time among OpenMP's threads
 *   burn filter SECONDS         copy 64 blocks from input to output, burning for each
 *
 * The modes that count CPUs print the count.
 */
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define NAP_SECONDS 0.02
#define BLOCKS 64

static double thread_time(void)
{
    struct timespec now;

    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static void burn(double seconds)
{
    for (double end = thread_time() + seconds; thread_time() < end;)
        for (volatile int i = 0; i < 20000; i++)
            continue;
}

static void *burn_share(void *seconds)
{
    burn(*(double *)seconds);
    return NULL;
}

static void late(double seconds, double alone)
{
    pthread_t thread[CPU_SETSIZE];
    cpu_set_t cpus;

    burn(alone);
    sched_getaffinity(0, sizeof cpus, &cpus);

    int count = CPU_COUNT(&cpus);
    double share = (seconds - alone) / count;

    printf("%d\n", count);
    for (int i = 0; i < count; i++)
        pthread_create(&thread[i], NULL, burn_share, &share);
    for (int i = 0; i < count; i++)
        pthread_join(thread[i], NULL);
}

static void openmp(double seconds)
{
    int count = 0;

#pragma omp parallel reduction(+ : count)
    {
        count++;
#pragma omp for schedule(dynamic)
        for (int i = 0; i < BLOCKS; i++)
            burn(seconds / BLOCKS);
    }
    printf("%d\n", count);
}

static void filter(double seconds)
{
    static char block[1 << 16];

    for (int i = 0; i < BLOCKS && fread(block, sizeof block, 1, stdin) == 1; i++) {
        burn(seconds / BLOCKS);
        fwrite(block, sizeof block, 1, stdout);
    }
}

static int is_long(const char *name)
{
    char folder[4096] = "";

    if (!getcwd(folder, sizeof folder))
        return 0;
    return !strcmp(name, "orders") || !strcmp(getenv("SHARD") ?: "", "orders") ||
           !strcmp(basename(folder), "orders");
}

int main(int argc, char **argv)
{
    const char *mode = argc > 1 ? argv[1] : "";
    char hidden[32];
    double seconds = argc > 2 ? strtod(argv[2], NULL) : 0;

    if (strcmp(mode, "input") == 0 && fgets(hidden, sizeof hidden, stdin)) {
        burn(strtod(hidden, NULL));
    } else if (strcmp(mode, "named") == 0) {
        burn(is_long(argc > 3 ? argv[3] : "") ? 12 * seconds : seconds);
    } else if (strcmp(mode, "nap") == 0) {
        for (int i = 0; i < (int)(seconds / NAP_SECONDS); i++) {
            burn(NAP_SECONDS);
            usleep((useconds_t)(NAP_SECONDS * 1e6));
        }
    } else if (strcmp(mode, "late") == 0) {
        late(seconds, argc > 3 ? strtod(argv[3], NULL) : seconds / 10);
    } else if (strcmp(mode, "openmp") == 0) {
        openmp(seconds);
    } else if (strcmp(mode, "filter") == 0) {
        filter(seconds);
    } else if (strtod(mode, NULL) > 0) {
        burn(strtod(mode, NULL));
    } else {
        fputs("usage: burn [input|named|nap|late|openmp|filter] SECONDS [LABEL]\n", stderr);
        return 2;
    }
    return 0;
}
