/* What the BPF programs tell the agent. PIDs are as the agent's own namespace sees them. */
#pragma once

#include <linux/types.h>

#define MEMBERS_MAX 32768 /* processes in the scope at one time */
#define PROGRAM_MAX 256
#define ARGUMENTS_MAX 4096

enum process_change {
    PROCESS_FORK,
    PROCESS_EXEC,
    PROCESS_EXIT,  /* its last thread is exiting */
    PROCESS_MOVED, /* someone else put it in a cgroup, and it is in the scope */
    PROCESS_LEFT,  /* someone else put it in a cgroup outside the scope */
};

struct process_event {
    __u32 change;
    __s32 pid;
    __s32 parent; /* fork */
    __u32 uid;
    __u64 time_ns;     /* CLOCK_MONOTONIC, outside any time namespace */
    __u64 start_ticks; /* as /proc shows it to the agent; with the PID, the process's identity */
    __u64 cpu_ns;      /* exec, exit: CPU time of all its threads */
    __u64 children_ns; /* exit: CPU time of the children that it waited for */
    __u64 migrations;  /* exit: how often the kernel moved its last thread between CPUs */
    __u32 status;      /* exit: as wait(2) gives it */
    __u32 full_length; /* exec: of the arguments, of which ARGUMENTS_MAX bytes at most follow */
};

/* An exec event is cut off somewhere after the arguments. */
struct exec_event {
    struct process_event process;
    __u64 pipe_in, pipe_out; /* the inodes of the pipes on descriptors 0 and 1, or 0 */
    char program[PROGRAM_MAX];
    char arguments[ARGUMENTS_MAX];
};

/* The one value of the `globals` map. */
struct probe_globals {
    __u64 dropped;        /* events that did not fit */
    __u64 boot_offset_ns; /* of the agent's time namespace */
    __u64 tick_ns;
    __u32 by_cgroup;     /* the scope is cgroups, not the descendants of a member */
    __u32 pid_namespace; /* the agent's, by inode; 0 for the initial one */
    __s32 agent_pid;
};

/* Cgroup ids are unique only within one hierarchy. */
#define SCOPE_KEY(id, unified) ((__u64)(id) << 1 | (unified))
