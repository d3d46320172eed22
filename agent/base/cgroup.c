/* libcgroup finds the hierarchy. The files are written directly, because libcgroup 2.0 attaches
 * one thread only on v1, leaves cpuset.mems empty, and on v2 writes to every ancestor's
 * cgroup.subtree_control, which is wrong in a delegated subtree. */
#include "base/cgroup.h"

#include "base/files.h"
#include "base/memory.h"
#include "base/procfs.h"

#include <fcntl.h>
#include <libcgroup.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/vfs.h>

#define MAX_DEPTH 64

/* libcgroup does not tell which cgroup is mounted, and in a container it is not the top one. */
static void read_mounts(struct hierarchy *hierarchy)
{
    AUTO_FCLOSE FILE *mounts = fopen("/proc/self/mountinfo", "re");
    char line[3 * PATH_MAX], root[PATH_MAX], mount[PATH_MAX];

    while (mounts && fgets(line, sizeof line, mounts)) {
        if (sscanf(line, "%*s %*s %*s %4095s %4095s", root, mount) != 2)
            continue;
        if (strcmp(mount, hierarchy->mount) == 0)
            snprintf(hierarchy->root, PATH_MAX, "%s", strcmp(root, "/") == 0 ? "" : root);
        if (!*hierarchy->unified && strstr(line, " - cgroup2 "))
            snprintf(hierarchy->unified, PATH_MAX, "%s", mount);
    }
}

/* The usual places come first: cgroup_init() clears a megabyte of tables, which shows in the
 * start-up time of `evenkeel run`. */
static void find_mount(char path[PATH_MAX])
{
    AUTO_CLOSE int usual = cgroup_open(AT_FDCWD, "/sys/fs/cgroup");
    char *mount = NULL;

    if (cgroup_lists_cpuset(usual, "cgroup.controllers"))
        snprintf(path, PATH_MAX, "/sys/fs/cgroup");
    else if (faccessat(usual, "cpuset/cpuset.cpus", F_OK, 0) == 0 &&
             realpath("/sys/fs/cgroup/cpuset", path))
        return;
    else if (cgroup_init() == 0 && cgroup_get_subsys_mount_point("cpuset", &mount) == 0)
        snprintf(path, PATH_MAX, "%s", mount);
    free(mount);
}

int hierarchy_find(struct hierarchy *hierarchy, struct error *error)
{
    struct statfs filesystem = {0};

    *hierarchy = (struct hierarchy){0};
    find_mount(hierarchy->mount);
    statfs(hierarchy->mount, &filesystem);
    hierarchy->v2 = filesystem.f_type == CGROUP2_SUPER_MAGIC;
    if (hierarchy->v2)
        snprintf(hierarchy->unified, PATH_MAX, "%s", hierarchy->mount);
    read_mounts(hierarchy);
    if (hierarchy->v2 || filesystem.f_type == CGROUP_SUPER_MAGIC)
        return 0;
    *hierarchy->mount = '\0';
    return fail(error, ENOENT,
                "no cgroup hierarchy has the cpuset controller; mount cgroup2 at /sys/fs/cgroup on "
                "a kernel with CONFIG_CPUSETS, or delegate cpuset to the container "
                "(--dry-run works without it)");
}

static bool has_word(const char *list, const char *word)
{
    for (size_t length; *list; list += length + (list[length] != '\0')) {
        length = strcspn(list, ", \n");
        if (length == strlen(word) && strncmp(list, word, length) == 0)
            return true;
    }
    return false;
}

int cgroup_of(const struct hierarchy *hierarchy, int pid, char path[PATH_MAX])
{
    size_t skip = strlen(hierarchy->root);
    char text[4 * PATH_MAX];

    /* On v1, an exiting thread claims to be in the top cgroup. */
    if (procfs_read_live(pid, "cgroup", text, sizeof text) < 0)
        return -ESRCH;
    for (char *rest = text, *line; (line = strsep(&rest, "\n"));) {
        strsep(&line, ":");

        const char *controllers = strsep(&line, ":");

        if (!line || (hierarchy->v2 ? *controllers != '\0' : !has_word(controllers, "cpuset")))
            continue;
        /* It can lie outside what is mounted, or outside our cgroup namespace. */
        if (strncmp(line, hierarchy->root, skip) != 0 || (line[skip] && line[skip] != '/') ||
            strncmp(line, "/../", 4) == 0 || strcmp(line, "/..") == 0)
            break;
        line += skip;
        if (snprintf(path, PATH_MAX, "%s%s", hierarchy->mount, strcmp(line, "/") ? line : "") >=
            PATH_MAX)
            return -ENAMETOOLONG;
        return 0;
    }
    return -EXDEV;
}

bool cgroup_lies_in(const char *path, const char *top)
{
    size_t length = strlen(top);

    return length && strncmp(path, top, length) == 0 && (!path[length] || path[length] == '/');
}

int cgroup_open(int dir, const char *name)
{
    int fd = openat(dir, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    return fd < 0 ? last_error() : fd;
}

int cgroup_cpus(int dir, struct cpus *cpus)
{
    AUTO_CLOSE int ancestor = -1;
    char text[CPUS_TEXT_MAX];

    for (int depth = 0; depth < MAX_DEPTH && dir >= 0; depth++) {
        if (read_text(dir, "cpuset.effective_cpus", text, sizeof text) >= 0 ||
            read_text(dir, "cpuset.cpus.effective", text, sizeof text) >= 0)
            return cpus_parse(text, cpus);
        if (faccessat(dir, "cgroup.procs", F_OK, 0) < 0)
            break;
        dir = cgroup_open(dir, "..");
        close_fd(&ancestor);
        ancestor = dir;
    }
    return -ENOENT;
}

bool cgroup_lists_cpuset(int dir, const char *file)
{
    char text[512];

    return read_text(dir, file, text, sizeof text) > 0 && has_word(text, "cpuset");
}

int cgroup_attach(int dir, int pid)
{
    char text[16];

    snprintf(text, sizeof text, "%d", pid);
    return pid > 0 ? write_text(dir, "cgroup.procs", text) : -ESRCH;
}

/* Returns how many entries are hidden, which the kernel lists as 0, or a negative errno. */
static int read_pids(int dir, const char *file, pid_fn *visit, void *context)
{
    int fd = openat(dir, file, O_RDONLY | O_CLOEXEC);
    AUTO_FCLOSE FILE *list = fd < 0 ? NULL : fdopen(fd, "r");
    char line[32];
    int hidden = 0;

    if (!list) {
        close_fd(&fd);
        return last_error();
    }
    while (fgets(line, sizeof line, list)) {
        int pid = (int)strtol(line, NULL, 10);

        hidden += pid == 0;
        if (pid > 0 && visit)
            visit(context, pid);
    }
    return hidden;
}

int cgroup_each_pid(int dir, const char *file, pid_fn *visit, void *context)
{
    int r = read_pids(dir, file, visit, context);

    return MIN(r, 0);
}

bool cgroup_hides_processes(int dir)
{
    return read_pids(dir, "cgroup.threads", NULL, NULL) > 0;
}

void cgroup_each_thread(int dir, pid_fn *visit, void *context)
{
    if (cgroup_each_pid(dir, "cgroup.threads", visit, context) < 0)
        cgroup_each_pid(dir, "tasks", visit, context);
}

void cgroup_each_child(int dir, child_fn *visit, void *context)
{
    struct dirent **entries;
    int count = scandirat(dir, ".", &entries, NULL, NULL);

    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;

        if (entries[i]->d_type == DT_DIR && strcmp(name, ".") != 0 && strcmp(name, "..") != 0)
            visit(context, dir, name);
        free(entries[i]);
    }
    if (count >= 0)
        free(entries);
}
