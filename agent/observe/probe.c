#include "observe/probe.h"

#include "base/memory.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <lifecycle.skel.h>
#include <linux/capability.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#define INITIAL_PID_NAMESPACE 0xeffffffcU /* PROC_PID_INIT_INO */
#define DRAIN_MAX 16384                   /* more than the ring holds */

struct probe {
    struct lifecycle *bpf;
    struct probe_globals *globals;
    struct ring_buffer *ring;
    probe_fn *handle;
    void *context;
    int drained;
};

int probe_check_privilege(struct error *error)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct data[2] = {0};

    syscall(SYS_capget, &header, data);

    uint64_t held = (uint64_t)data[1].effective << 32 | data[0].effective;

    if ((held >> CAP_SYS_ADMIN & 1) || ((held >> CAP_BPF & 1) && (held >> CAP_PERFMON & 1)))
        return 0;
    return fail(error, EPERM,
                "following processes needs root, with CAP_BPF and CAP_PERFMON; use sudo, or grant "
                "them to the container ('evenkeel replay' needs no privilege)");
}

int probe_check_btf(struct error *error)
{
    struct stat status;

    if (stat("/sys/kernel/btf/vmlinux", &status) == 0 && status.st_size > 0)
        return 0;
    return fail(error, ENOENT,
                "the kernel has no BTF at /sys/kernel/btf/vmlinux; mount /sys, or boot a kernel "
                "built with CONFIG_DEBUG_INFO_BTF, as Debian's are");
}

static int on_record(void *context, void *data, size_t size)
{
    struct probe *probe = context;

    probe->handle(probe->context, data, size);
    return ++probe->drained < DRAIN_MAX ? 0 : -EAGAIN;
}

static int load(struct probe *probe, bool by_cgroup)
{
    struct stat namespace;

    if (stat("/proc/self/ns/pid", &namespace) < 0 || !(probe->bpf = lifecycle__open()))
        return last_error();

    int r = lifecycle__load(probe->bpf);

    if (r < 0)
        return r;

    void *globals = mmap(NULL, sizeof *probe->globals, PROT_READ | PROT_WRITE, MAP_SHARED,
                         probe->bpf->maps.globals.map_fd, 0);

    if (globals == MAP_FAILED)
        return last_error();
    probe->globals = globals;
    *probe->globals = (struct probe_globals){
        .by_cgroup = by_cgroup,
        .pid_namespace =
            namespace.st_ino == INITIAL_PID_NAMESPACE ? 0 : (uint32_t) namespace.st_ino,
        .agent_pid = getpid(),
    };
    if (lifecycle__attach(probe->bpf) < 0)
        return last_error();
    probe->ring = ring_buffer__new(probe->bpf->maps.events.map_fd, on_record, probe, NULL);
    return probe->ring ? 0 : last_error();
}

int probe_open(bool by_cgroup, probe_fn *handle, void *context, struct probe **probe,
               struct error *error)
{
    int r = probe_check_privilege(error);

    if (r < 0 || (r = probe_check_btf(error)) < 0)
        return r;

    struct probe *made = calloc(1, sizeof *made);

    if (!made)
        return fail(error, ENOMEM, "%m");
    *made = (struct probe){.handle = handle, .context = context};
    libbpf_set_print(NULL);
    r = load(made, by_cgroup);
    if (r < 0) {
        probe_close(made);
        return fail(error, -r,
                    "cannot load the BPF programs: %m; they need Linux 6.1 or later and root "
                    "outside any user namespace");
    }
    *probe = made;
    return 0;
}

void probe_close(struct probe *probe)
{
    if (!probe)
        return;
    ring_buffer__free(probe->ring);
    if (probe->globals)
        munmap(probe->globals, sizeof *probe->globals);
    lifecycle__destroy(probe->bpf);
    free(probe);
}

static int set_key(int map, const void *key, bool present)
{
    uint8_t yes = 1;

    return present ? bpf_map_update_elem(map, key, &yes, BPF_ANY) : bpf_map_delete_elem(map, key);
}

int probe_set_cgroup(struct probe *probe, uint64_t scope_key, bool in_scope)
{
    return set_key(probe->bpf->maps.scopes.map_fd, &scope_key, in_scope);
}

int probe_enrol(struct probe *probe, int pid)
{
    return set_key(probe->bpf->maps.members.map_fd, &pid, true);
}

void probe_dismiss(struct probe *probe, int pid)
{
    set_key(probe->bpf->maps.members.map_fd, &pid, false);
}

/* One batched call, because a walk by next key starts over whenever its key is deleted. */
void probe_each_member(struct probe *probe, pid_fn *visit, void *context)
{
    int map = probe->bpf->maps.members.map_fd;
    uint32_t count = MEMBERS_MAX, cursor;
    int *pids = malloc(count * (sizeof *pids + 1));

    if (!pids)
        return;

    int r = bpf_map_lookup_batch(map, NULL, &cursor, pids, pids + count, &count, NULL);

    for (uint32_t i = 0; (r == 0 || r == -ENOENT) && i < count; i++)
        visit(context, pids[i]);
    free(pids);
}

static void dismiss(void *probe, int pid)
{
    probe_dismiss(probe, pid);
}

void probe_dismiss_all(struct probe *probe)
{
    probe_each_member(probe, dismiss, probe);
}

bool probe_is_member(const struct probe *probe, int pid)
{
    uint8_t yes;

    return bpf_map_lookup_elem(probe->bpf->maps.members.map_fd, &pid, &yes) == 0;
}

int probe_fd(const struct probe *probe)
{
    return probe->bpf->maps.events.map_fd;
}

int probe_drain(struct probe *probe)
{
    probe->drained = 0;
    ring_buffer__consume(probe->ring);
    return probe->drained;
}

uint64_t probe_dropped(const struct probe *probe)
{
    return __atomic_load_n(&probe->globals->dropped, __ATOMIC_RELAXED);
}
