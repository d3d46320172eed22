/* Reports the forks, execs, exits and cgroup moves of the processes in the scope.
 *
 * Pointers are followed with BPF_CORE_READ, because the verifier searches all of the kernel's BTF
 * for each one that is followed directly, and loading is part of every `evenkeel run`. */
#include "events.h"
#include "kernel.h"

#include <linux/bpf.h>
#include <stdbool.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#define MAX_PID_LEVELS 33
#define MAX_CGROUP_DEPTH 24
#define MAX_THREADS_SUMMED 16
#define MAX_THREADS_REPORTED 8

/* The functions that loop are global, so that the verifier walks each of them once. Those take
 * addresses as numbers. */
#define POINTER(address) ((const void *)(address)) // NOLINT(performance-no-int-to-ptr)

char LICENSE[] SEC("license") = "Dual MIT/GPL";

/* A map instead of global variables: for those, the skeleton that Debian 12's bpftool writes does
 * not compile against Debian 12's libbpf. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, 1);
    __type(key, int);
    __type(value, struct probe_globals);
} globals SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, 1 << 20);
} events SEC(".maps");

/* The PIDs in the scope. Deleting one succeeds once, which makes one exit event per process. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, MEMBERS_MAX);
    __type(key, int);
    __type(value, __u8);
} members SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, 256);
    __type(key, __u64);
    __type(value, __u8);
} scopes SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, int);
    __type(value, struct exec_event);
} scratch SEC(".maps");

static __always_inline struct probe_globals *get_globals(void)
{
    int zero = 0;

    return bpf_map_lookup_elem(&globals, &zero);
}

/* Reads 0 if the lookup fails, which it cannot. */
#define GLOBAL(name)                                                                               \
    ({                                                                                             \
        const struct probe_globals *all = get_globals();                                           \
        all ? all->name : 0;                                                                       \
    })

static __always_inline void count_drop(void)
{
    struct probe_globals *all = get_globals();

    if (all)
        __sync_fetch_and_add(&all->dropped, 1);
}

/* The process's PID as the agent sees it, or 0 if the agent cannot see it. */
__noinline int find_pid(__u64 address)
{
    const struct task_struct *task = POINTER(address);
    __u32 pid_namespace = GLOBAL(pid_namespace);

    if (!pid_namespace)
        return BPF_CORE_READ(task, tgid);

    const struct pid *pid = BPF_CORE_READ(task, thread_pid);
    const char *number = (const char *)pid + bpf_core_field_offset(pid->numbers);
    unsigned int level = BPF_CORE_READ(pid, level);

#pragma nounroll
    for (unsigned int i = 1; i < MAX_PID_LEVELS && i <= level; i++) {
        const struct upid *upid = (const void *)(number + i * bpf_core_type_size(struct upid));

        if (BPF_CORE_READ(upid, ns, ns.inum) == pid_namespace)
            return BPF_CORE_READ(upid, nr);
    }
    return 0;
}

static __always_inline int visible_pid(const struct task_struct *task)
{
    return find_pid((__u64)BPF_CORE_READ(task, group_leader));
}

__noinline int under_scope(__u64 address, int unified)
{
    const struct cgroup_subsys_state *state = POINTER(address);

#pragma nounroll
    for (int depth = 0; depth < MAX_CGROUP_DEPTH && state; depth++) {
        __u64 key = SCOPE_KEY(BPF_CORE_READ(state, cgroup, kn, id), unified);

        if (bpf_map_lookup_elem(&scopes, &key))
            return true;
        state = BPF_CORE_READ(state, parent);
    }
    return false;
}

static __always_inline bool in_cgroups(const struct task_struct *task)
{
    const struct css_set *set = BPF_CORE_READ(task, cgroups);
    const struct cgroup *unified = BPF_CORE_READ(set, dfl_cgrp);

    return under_scope((__u64)&unified->self, true) ||
           under_scope((__u64)BPF_CORE_READ(set, subsys[0]), false);
}

static __always_inline bool is_member(int pid)
{
    return bpf_map_lookup_elem(&members, &pid) != NULL;
}

static __always_inline bool enrol(int pid)
{
    __u8 yes = 1;

    if (pid && bpf_map_update_elem(&members, &pid, &yes, BPF_ANY) == 0)
        return true;
    if (pid)
        count_drop();
    return false;
}

static __always_inline void describe(struct process_event *event, const struct task_struct *task,
                                     enum process_change change, int pid)
{
    *event = (struct process_event){
        .change = change,
        .pid = pid,
        .uid = BPF_CORE_READ(task, real_cred, uid.val),
        .time_ns = bpf_ktime_get_ns(),
        .start_ns = BPF_CORE_READ(task, group_leader, start_boottime),
        .cgroup = BPF_CORE_READ(task, cgroups, subsys[0], cgroup, kn, id),
    };
}

/* A thread's CPU time joins the sum in `signal` only once the thread has been released. */
static __always_inline void add_times(struct process_event *event, const struct task_struct *task)
{
    const char *signal = (const char *)BPF_CORE_READ(task, signal);
    const void *head = signal + bpf_core_field_offset(task->signal->thread_head);
    const struct list_head *node = BPF_CORE_READ(task, signal, thread_head.next);

    event->cpu_ns = BPF_CORE_READ(task, signal, sum_sched_runtime);
#pragma nounroll
    for (int i = 0; i < MAX_THREADS_SUMMED && node != head; i++) {
        const struct task_struct *thread =
            (const void *)((const char *)node - bpf_core_field_offset(task->thread_node));

        event->cpu_ns += BPF_CORE_READ(thread, se.sum_exec_runtime);
        node = BPF_CORE_READ(node, next);
    }
    event->children_ns = BPF_CORE_READ(task, signal, cutime) + BPF_CORE_READ(task, signal, cstime);
    event->sleeps = task->nvcsw;
    if (bpf_core_field_exists(task->sched_info.run_delay))
        event->delay_ns = task->sched_info.run_delay;
}

static __always_inline void send(void *event, __u64 size)
{
    if (bpf_ringbuf_output(&events, event, size, 0) < 0)
        count_drop();
}

SEC("tp_btf/sched_process_fork")
int BPF_PROG(on_fork, struct task_struct *parent, struct task_struct *child)
{
    struct process_event event;
    int parent_pid = visible_pid(parent);

    if (child->pid != child->tgid) {
        if (BPF_CORE_READ(child, signal, nr_threads) > MAX_THREADS_REPORTED ||
            !is_member(parent_pid))
            return 0;
        describe(&event, child, PROCESS_THREAD, parent_pid);
    } else {
        if (GLOBAL(by_cgroup) ? !in_cgroups(child) : !is_member(parent_pid))
            return 0;
        describe(&event, child, PROCESS_FORK, visible_pid(child));
        event.parent = parent_pid;
        if (!enrol(event.pid))
            return 0;
    }
    send(&event, sizeof event);
    return 0;
}

SEC("tp_btf/sched_process_exec")
int BPF_PROG(on_exec, struct task_struct *task, int old_pid, struct linux_binprm *binary)
{
    int pid = visible_pid(task), zero = 0;
    struct exec_event *event;

    if (!is_member(pid) || !(event = bpf_map_lookup_elem(&scratch, &zero)))
        return 0;

    __u64 start = BPF_CORE_READ(task, mm, arg_start);
    __u64 length = BPF_CORE_READ(task, mm, arg_end) - start;

    describe(&event->process, task, PROCESS_EXEC, pid);
    add_times(&event->process, task);
    event->process.full_length = length;
    bpf_probe_read_kernel_str(event->program, sizeof event->program,
                              BPF_CORE_READ(binary, filename));
    if (length > ARGUMENTS_MAX)
        length = ARGUMENTS_MAX;
    bpf_probe_read_user(event->arguments, length, POINTER(start));
    send(event, __builtin_offsetof(struct exec_event, arguments) + length);
    return 0;
}

/* Fires for each thread. The leader can go first, and several threads can see live == 0. */
SEC("tp_btf/sched_process_exit")
int BPF_PROG(on_exit, struct task_struct *task)
{
    struct process_event event;
    int pid = visible_pid(task);

    if (BPF_CORE_READ(task, signal, live.counter) != 0 || !is_member(pid) ||
        bpf_map_delete_elem(&members, &pid) != 0)
        return 0;
    describe(&event, task, PROCESS_EXIT, pid);
    add_times(&event, task);
    event.migrations = task->se.nr_migrations;
    event.signal = task->exit_code & 0x7f;
    send(&event, sizeof event);
    return 0;
}

SEC("tp_btf/cgroup_attach_task")
int BPF_PROG(on_attach, struct cgroup *destination, const char *path, struct task_struct *task)
{
    struct process_event event;
    int pid = visible_pid(task);

    if (BPF_CORE_READ(task, signal, live.counter) == 0 ||
        visible_pid(POINTER(bpf_get_current_task())) == GLOBAL(agent_pid))
        return 0;
    if (GLOBAL(by_cgroup) ? in_cgroups(task) && enrol(pid) : is_member(pid))
        describe(&event, task, PROCESS_MOVED, pid);
    else if (is_member(pid) && bpf_map_delete_elem(&members, &pid) == 0)
        describe(&event, task, PROCESS_LEFT, pid);
    else
        return 0;
    send(&event, sizeof event);
    return 0;
}
