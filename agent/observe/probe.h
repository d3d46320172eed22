/* Loads the BPF programs and reads their events. */
#pragma once

#include "base/error.h"
#include "base/procfs.h"
#include "bpf/events.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* That of an exec is the start of a struct exec_event. */
typedef void probe_fn(void *context, const struct process_event *event);

struct probe;

/* The requirements, one by one. probe_open() checks them all. */
int probe_check_privilege(struct error *error);
int probe_check_btf(struct error *error);

/* The scope starts empty. It is the cgroups given to probe_set_cgroup() if `by_cgroup`, and
 * otherwise the processes given to probe_add() and their descendants. */
int probe_open(bool by_cgroup, probe_fn *handle, void *context, struct probe **probe,
               struct error *error);
void probe_close(struct probe *probe);

void probe_set_cgroup(struct probe *probe, uint64_t scope_key, bool in_scope);
int probe_add(struct probe *probe, struct process_id id);
void probe_remove(struct probe *probe, struct process_id id);
bool probe_has(const struct probe *probe, struct process_id id);

/* Visits the processes in the scope. The kernel keeps this list even when the ring is full. */
typedef void member_fn(void *context, struct process_id id);
void probe_each(struct probe *probe, member_fn *visit, void *context);

int probe_fd(const struct probe *probe); /* readable while there are events */
int probe_drain(struct probe *probe);    /* handles a bounded number, and returns how many */
uint64_t probe_dropped(const struct probe *probe); /* events that did not fit */

/* How often the kernel skipped a program, because a preempted run of it was unfinished on the same
 * CPU. This takes system calls, and counts events outside the scope too. */
uint64_t probe_skipped(const struct probe *probe);
