/* A shell script that starts jobs with `&`, and the host that it runs on. Times are in seconds. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define PARTS_MAX 4

/* Jobs that are launched one after another. */
struct part {
    unsigned count;
    double size;  /* the CPU time of each, or their median */
    double sigma; /* of a log-normal distribution */
};

struct script {
    const char *name;
    uint32_t cpus;
    struct part part[PARTS_MAX];
    bool ends_with_total; /* one more job follows, as long as all the others together */
    unsigned waves;       /* the parts are launched this many times, with `wait` after each */
    unsigned cap;         /* `wait -n` while this many jobs run */
    double pause;         /* `sleep` after each launch */
    double fork_cost;     /* the shell's CPU time for each child */
    bool has_basename;    /* a small command before each launch, whose output the shell reads */
    bool is_piped;        /* each job is two processes, as tar and its bzip2 */
    unsigned outsiders;   /* busy processes outside the scope, which may use any CPU */
    double error;         /* the sigma of a log-normal factor on each estimate */
    unsigned short seed;
};
