#include "base/rights.h"

#include "base/files.h"
#include "base/memory.h"
#include "base/text.h"

#include <linux/capability.h>
#include <string.h>
#include <sys/fsuid.h>
#include <sys/syscall.h>

#define ANY_FILE (1U << CAP_DAC_OVERRIDE | 1U << CAP_DAC_READ_SEARCH)

/* The C library's would change every thread. */
#ifdef SYS_setgroups32
#define SET_GROUPS SYS_setgroups32
#else
#define SET_GROUPS SYS_setgroups
#endif

struct capabilities {
    struct __user_cap_header_struct header;
    struct __user_cap_data_struct data[_LINUX_CAPABILITY_U32S_3];
};

static uint64_t get_effective(struct capabilities *sets)
{
    *sets = (struct capabilities){.header.version = _LINUX_CAPABILITY_VERSION_3};
    syscall(SYS_capget, &sets->header, sets->data);
    return (uint64_t)sets->data[1].effective << 32 | sets->data[0].effective;
}

static bool set_effective(uint64_t effective)
{
    struct capabilities sets;

    if (get_effective(&sets) == effective)
        return true;
    sets.data[0].effective = (uint32_t)effective;
    sets.data[1].effective = (uint32_t)(effective >> 32);
    return syscall(SYS_capset, &sets.header, sets.data) == 0;
}

bool has_capability(int capability)
{
    return get_effective(&(struct capabilities){0}) >> capability & 1;
}

void use_capability(int capability, bool uses)
{
    uint64_t others = get_effective(&(struct capabilities){0}) & ~(1ULL << capability);

    set_effective(others | (uint64_t)uses << capability);
}

/* The text after a label in /proc/PID/status, where a process's name cannot hold a newline. */
static const char *field(const char *status, const char *label)
{
    const char *at = strstr(status, label);

    return at ? at + strlen(label) : NULL;
}

/* Keeps the thread's own groups in `rights`, if it has to change them. */
static bool take_groups(struct rights *rights, const char *list)
{
    size_t count = 0, most = strcspn(list, "\n") / 2;
    int own = getgroups(0, NULL);
    gid_t *groups = own < 0 ? NULL : calloc((size_t)own + most + 1, sizeof *groups);

    if (!groups || getgroups(own, groups) != own) {
        free(groups);
        return false;
    }
    for (char *end; *(list += strspn(list, " \t")) != '\n' && count < most; list = end)
        groups[(size_t)own + count++] = (gid_t)strtoul(list, &end, 10);
    rights->holder = hash_bytes(rights->holder, groups + own, count * sizeof *groups);

    bool same = count == (size_t)own && memcmp(groups, groups + own, count * sizeof *groups) == 0;

    if (same || syscall(SET_GROUPS, count, groups + own) < 0) {
        free(groups);
        return same;
    }
    rights->groups = groups;
    rights->group_count = own;
    return true;
}

/* These calls report no error, but the second tells what the first achieved. */
static bool take_ids(uid_t user, gid_t group)
{
    setfsgid(group);
    setfsuid(user);
    return (gid_t)setfsgid((gid_t)-1) == group && (uid_t)setfsuid((uid_t)-1) == user;
}

bool rights_borrow(struct rights *rights, int process)
{
    uint64_t own = get_effective(&(struct capabilities){0});

    /* Without privilege it can follow only the processes of its own user. */
    if (own == 0 && geteuid() != 0)
        return true;

    AUTO_FREE char *status = read_whole(process, "status", NULL);
    const char *user = field(status ?: "", "\nUid:"), *group = field(status ?: "", "\nGid:"),
               *groups = field(status ?: "", "\nGroups:"), *held = field(status ?: "", "\nCapEff:");

    if (!user || !group || !groups || !held)
        return false;

    /* Another user's capabilities come from a program, or hold only in a namespace. */
    uint32_t id[] = {(uint32_t)strtoul(user, NULL, 10), (uint32_t)strtoul(group, NULL, 10), 0};

    id[2] = ANY_FILE & ~(id[0] == 0 ? (uint32_t)strtoull(held, NULL, 16) : 0);
    *rights = (struct rights){true, hash_bytes(0, id, sizeof id), .capabilities = own};
    return take_groups(rights, groups) && take_ids(id[0], id[1]) &&
           set_effective(own & ~(uint64_t)id[2]);
}

void rights_return(struct rights *rights)
{
    if (!rights->borrowed)
        return;
    setfsuid(geteuid());
    setfsgid(getegid());
    set_effective(rights->capabilities);
    if (rights->groups)
        syscall(SET_GROUPS, rights->group_count, rights->groups);
    free(rights->groups);
    *rights = (struct rights){0};
}
