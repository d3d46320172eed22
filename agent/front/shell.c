#include "front/shell.h"

#include "base/memory.h"
#include "base/procfs.h"
#include "base/text.h"

#include <string.h>

/* By its first argument. The kernel's name for a script's process is the script's. */
static bool is_shell(int pid, char shell[PATH_MAX])
{
    char line[PATH_MAX];

    if (procfs_read(pid, "cmdline", line, sizeof line) <= 0)
        return false;

    const char *name = basename(line + (*line == '-')); /* as a login shell has it */

    snprintf(shell, PATH_MAX, "%s", *line == '/' ? line : name);
    return has_word(BOURNE_SHELLS " " OTHER_SHELLS, name);
}

static void choose(char shell[PATH_MAX])
{
    const char *chosen = getenv("PARALLEL_SHELL");
    struct process_state state = {.parent = getppid()};

    for (int pid; !(chosen && *chosen) && (pid = state.parent) > 0;) {
        if (is_shell(pid, shell))
            return;
        if (procfs_state(pid, &state) < 0)
            break;
    }
    chosen = chosen && *chosen ? chosen : getenv("SHELL");
    snprintf(shell, PATH_MAX, "%s", chosen && *chosen ? chosen : "/bin/sh");
}

/* Once, and not for each job. */
static void search_path(char shell[PATH_MAX])
{
    char path[PATH_MAX];

    for (const char *at = getenv("PATH") ?: ""; *at && !strchr(shell, '/');) {
        int length = (int)strcspn(at, ":");

        snprintf(path, sizeof path, "%.*s/%s", length, at, shell);
        if (*path == '/' && length > 0 && access(path, X_OK) == 0)
            memcpy(shell, path, sizeof path);
        at += length + (at[length] == ':');
    }
}

int shell_find(char shell[PATH_MAX], struct error *error)
{
    choose(shell);
    search_path(shell);
    if (has_word(OTHER_SHELLS, basename(shell)))
        return fail(error, EINVAL, "the shell %s is not supported; set PARALLEL_SHELL=sh, or %s",
                    basename(shell), way_out());
    return 0;
}

const char *way_out(void)
{
    return strcmp(program_invocation_short_name, "parallel") == 0
               ? "call GNU parallel by its full path, since this one is a link to evenkeel"
               : "drop the word evenkeel";
}
