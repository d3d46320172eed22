/* Answers the jobs stage's questions from the process clocks and /proc, for both back ends. */
#pragma once

#include "observe/events.h"

/* Start it zeroed, and free `thread`. */
struct thread_samples {
    struct thread_sample *thread;
    size_t count, capacity;
};

/* As struct sampler's functions. The sample points into `threads`. */
int sample_process(struct thread_samples *threads, struct process_id id, enum sample_depth depth,
                   struct sample *sample);

int sample_thread(int pid, int tid, struct thread_sample *thread); /* 0 or -ESRCH */
