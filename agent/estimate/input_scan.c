#include "estimate/input_scan.h"

#include "base/clock.h"
#include "base/files.h"
#include "base/memory.h"
#include "estimate/estimate.h"
#include "estimate/folder.h"

#include <fcntl.h>
#include <limits.h>
#include <string.h>

#define DESCRIPTORS_MAX 48 /* room for the jars that a JVM opens before its input */

enum place {
    PLACE_FOLDER = 1,
    PLACE_LAUNCHER_FOLDER,
    PLACE_OPEN_FILE,
    PLACE_STREAM, /* and the next two */
};

static bool read_link(int dir, const char *name, char path[PATH_MAX])
{
    ssize_t length = readlinkat(dir, name, path, PATH_MAX - 1);

    path[MAX(length, 0)] = '\0';
    return length > 0;
}

static int64_t number_after(const char *text, const char *label, int base)
{
    const char *at = strstr(text, label);

    return at ? strtoll(at + strlen(label), NULL, base) : 0;
}

static void add_cursor(struct input_scan *scan, struct cursor cursor)
{
    if (scan->cursor_count < SCAN_CURSORS)
        scan->cursor[scan->cursor_count++] = cursor;
}

/* The scan of one process. */
struct look {
    struct input_scan *scan;
    struct scanned_process *process;
    struct view view;
    struct weighing weighing;
    int64_t reads; /* system calls */
};

/* One of its descriptors. */
struct descriptor {
    int number;
    char name[32], path[PATH_MAX];
};

static bool is_inherited(const struct input_scan *scan, const struct descriptor *descriptor)
{
    char name[64], path[PATH_MAX];

    snprintf(name, sizeof name, "/proc/%d/fd/%d", scan->launcher_pid, descriptor->number);
    return read_link(AT_FDCWD, name, path) && strcmp(path, descriptor->path) == 0;
}

static bool is_in_folder(const struct input *folder, const char *path)
{
    size_t length = folder->path_length;

    return length > 0 && strlen(path) >= length && (path[length] == '/' || path[length] == '\0') &&
           hash_bytes(0, path, length) == folder->path_hash;
}

static bool is_device(const char *path)
{
    return strncmp(path, "/dev/", 5) == 0 && strncmp(path, "/dev/shm/", 9) != 0;
}

static void note_pipe(struct scanned_process *process, const struct descriptor *descriptor)
{
    uint64_t inode = (uint64_t)number_after(descriptor->path, "[", 10);
    size_t i = 0;

    while (i < SCAN_PIPES && process->pipe_out[i])
        i++;
    if (descriptor->number == STDIN_FILENO)
        process->pipe_in = inode;
    else if (descriptor->number != STDERR_FILENO && i < SCAN_PIPES)
        process->pipe_out[i] = inode;
}

/* For a link in the process's directory, to a file or a folder that may have to be read. */
static void weigh_link(struct look *look, const char *name, enum input_role role)
{
    AUTO_CLOSE int fd = openat(look->view.process, name, O_PATH | O_CLOEXEC);
    struct statx status;

    if (fd >= 0 && path_status(fd, "", 0, &status) &&
        (S_ISREG(status.stx_mode) || S_ISDIR(status.stx_mode)) && view_enter(&look->view))
        weigh_file(&look->weighing, fd, &status, role);
    view_leave(&look->view);
}

/* A folder that no argument names is walked only when the job has shown nothing better. */
static void note_folder(struct look *look, const char *name, const struct statx *status,
                        enum input_role role)
{
    struct input_scan *scan = look->scan;
    struct input input = {file_identity(status), .role = role, .has_files = true};

    if (input.identity == look->weighing.focus)
        weigh_link(look, name, role);
    inputs_add(&scan->inputs, &input);
}

static enum input_role role_of(const struct descriptor *descriptor, const struct cursor *cursor,
                               int64_t flags)
{
    if ((flags & O_ACCMODE) == O_WRONLY)
        return INPUT_OUTPUT;
    if (descriptor->number == STDIN_FILENO)
        return INPUT_NAMED;
    if ((flags & O_ACCMODE) == O_RDWR) /* a database, and no library */
        return INPUT_READ;
    return cursor->size > BUFFER_BYTES && cursor->offset >= START_UP_BYTES &&
                   cursor->offset < cursor->size
               ? INPUT_READ
               : INPUT_GLIMPSED;
}

static void note_file(struct look *look, const struct descriptor *descriptor)
{
    struct input_scan *scan = look->scan;
    char name[32], text[256];
    struct statx status;

    if (!path_status(look->view.process, descriptor->name, 0, &status))
        return;
    if (S_ISDIR(status.stx_mode))
        note_folder(look, descriptor->name, &status, INPUT_GLIMPSED);
    snprintf(name, sizeof name, "fdinfo/%d", descriptor->number);
    if (!S_ISREG(status.stx_mode) || read_text(look->view.process, name, text, sizeof text) <= 0)
        return;

    int64_t flags = number_after(text, "flags:", 8);
    struct cursor cursor = {look->process->pid, file_identity(&status),
                            number_after(text, "pos:", 10), file_bytes(&status)};
    struct input input = {cursor.identity, cursor.size,
                          .role = role_of(descriptor, &cursor, flags)};

    if ((flags & O_ACCMODE) == O_RDONLY)
        add_cursor(scan, cursor);
    if (input.role != INPUT_OUTPUT && (cursor.size == 0 || changed_since(&status, scan->since_us)))
        return;
    if (input.role == INPUT_NAMED && look->process->is_new && look->weighing.reads_lists)
        weigh_link(look, descriptor->name, INPUT_NAMED);
    inputs_add(&scan->inputs, &input);
    if (input.role == INPUT_READ ||
        (input.role == INPUT_GLIMPSED && input.identity == scan->focus.identity))
        features_add_text(&scan->features, hash_pair(scan->secret, PLACE_OPEN_FILE),
                          descriptor->path);
}

/* Returns whether it is open in the job's input folder. */
static bool note_descriptor(struct look *look, const struct descriptor *descriptor)
{
    struct input_scan *scan = look->scan;
    struct scanned_process *process = look->process;
    const char *path = descriptor->path, *file = basename(path);
    bool is_stream = descriptor->number <= STDERR_FILENO;

    if (strncmp(path, "pipe:", 5) == 0)
        note_pipe(process, descriptor);
    if (*path != '/' || (descriptor->number > 0 && is_stream && !process->is_new) ||
        hash_bytes(0, file, strlen(file)) == process->script ||
        (process->reads_jars && is_jar(file)))
        return false;
    if (is_in_folder(&scan->focus, path) && !is_stream)
        return true;
    if (is_device(path) || is_inherited(scan, descriptor))
        return false;
    if (is_stream && process->is_new)
        features_add_text(&scan->features,
                          hash_pair(scan->secret, PLACE_STREAM + (uint64_t)descriptor->number),
                          path);
    if (descriptor->number == STDIN_FILENO || !is_stream)
        note_file(look, descriptor);
    return false;
}

/* Descriptors are handed out from 0, so a few gaps mark the end more cheaply than a listing. */
static void note_descriptors(struct look *look)
{
    const struct scanned_process *process = look->process;
    const struct input *folder = &look->scan->focus;
    struct descriptor descriptor = {0};
    bool in_folder = false;

    for (int gaps = 0; gaps < 3 && descriptor.number < DESCRIPTORS_MAX; descriptor.number++) {
        if (descriptor.number == STDERR_FILENO && !process->is_new)
            continue;
        snprintf(descriptor.name, sizeof descriptor.name, "fd/%d", descriptor.number);
        if (read_link(look->view.process, descriptor.name, descriptor.path)) {
            in_folder |= note_descriptor(look, &descriptor);
            gaps = 0;
        } else {
            gaps += descriptor.number > STDERR_FILENO;
        }
    }
    /* A small file takes a read or two. */
    if (in_folder)
        add_cursor(look->scan, (struct cursor){process->pid, folder->identity,
                                               process->read_bytes + look->reads * FILE_WEIGHT / 2,
                                               folder->weight});
}

/* The shell that leads a job may stay behind while a child of it changes folder. */
static void note_working_folder(struct look *look)
{
    struct input_scan *scan = look->scan;
    char own[PATH_MAX], launchers[PATH_MAX], name[32];
    struct statx status;

    snprintf(name, sizeof name, "/proc/%d/cwd", scan->launcher_pid);
    read_link(AT_FDCWD, name, launchers);
    if (!read_link(look->view.process, "cwd", own) || strcmp(own, launchers) == 0) {
        features_add(&scan->features, (struct feature){PLACE_LAUNCHER_FOLDER,
                                                       hash_bytes(scan->secret, own, strlen(own))});
        return;
    }
    features_add_text(&scan->features, hash_pair(scan->secret, PLACE_FOLDER), own);
    if (path_status(look->view.process, "cwd", 0, &status))
        note_folder(look, "cwd", &status, INPUT_HELD);
}

static void note_variables(struct input_scan *scan, int directory)
{
    char name[32];

    snprintf(name, sizeof name, "/proc/%d/environ", scan->launcher_pid);

    size_t length = 0, usual_length = 0;
    AUTO_FREE char *variables = read_whole(directory, "environ", &length);
    AUTO_FREE char *usual = read_whole(AT_FDCWD, name, &usual_length);

    features_add_variables(&scan->features, scan->secret, variables ?: "", length, usual ?: "",
                           usual_length);
}

/* False if the process has ended. Close the view in either case. */
static bool begin_look(struct look *look, struct input_scan *scan, int pid)
{
    bool may_walk = scan->may_walk && !scan->work.on_last_thread;

    look->scan = scan;
    look->weighing = (struct weighing){
        .view = &look->view,
        .since_us = scan->since_us,
        .walks = may_walk ? WALK_ALONE : WALK_FOCUS,
        .focus = may_walk && scan->focus.weight == 0 ? scan->focus.identity : 0,
        .reads_lists = may_walk && !scan->is_glance,
        .skips_options = scan->is_glance,
        .inputs = &scan->inputs,
    };
    return view_open(&look->view, pid);
}

static void end_look(struct look *look)
{
    look->scan->walk_us += look->weighing.walk_us;
    view_close(&look->view);
}

/* False if the process has ended. */
static bool weigh_names_as(struct input_scan *scan, const struct names *names, int pid)
{
    struct look look = {0};
    bool lives = begin_look(&look, scan, pid) && view_has_folder(&look.view);

    if (lives && view_enter(&look.view))
        weigh_names(&look.weighing, names);
    end_look(&look);
    return lives;
}

/* The first stage of a pipeline may have ended, and its words mean the same to the others. */
static void weigh_words(struct input_scan *scan, const struct scanned_process *process)
{
    bool done = weigh_names_as(scan, &process->names, process->pid);

    for (size_t i = 0; !done && i < scan->process_count; i++)
        done = weigh_names_as(scan, &process->names, scan->process[i].pid);
}

static void scan_process(struct input_scan *scan, struct scanned_process *process)
{
    struct look look = {.process = process};
    char text[256];

    if (!begin_look(&look, scan, process->pid))
        return;
    if (read_text(look.view.process, "io", text, sizeof text) > 0) {
        process->read_bytes = number_after(text, "rchar:", 10);
        process->written_bytes = number_after(text, "wchar:", 10);
        look.reads = number_after(text, "syscr:", 10);
    }
    note_descriptors(&look);
    if (process->is_new || look.weighing.focus)
        note_working_folder(&look);
    if (process->is_new)
        note_variables(scan, look.view.process);
    end_look(&look);
}

static void look_at_all(struct input_scan *scan)
{
    for (size_t i = 0; i < scan->process_count; i++) {
        if (scan->process[i].names.length > 0 && !scan->work.on_last_thread)
            weigh_words(scan, &scan->process[i]);
        if (!scan->is_glance)
            scan_process(scan, &scan->process[i]);
    }
}

static void run(struct work *work)
{
    struct input_scan *scan = (struct input_scan *)work;
    int64_t before_us = clock_us(CLOCK_THREAD_CPUTIME_ID);

    look_at_all(scan);
    if (scan->is_glance && scan->inputs.count == 0) {
        scan->is_glance = false;
        look_at_all(scan);
    }
    scan->cost_us = clock_us(CLOCK_THREAD_CPUTIME_ID) - before_us;
}

struct input_scan *scan_new(void)
{
    struct input_scan *scan = calloc(1, sizeof *scan);

    if (scan)
        scan->work.run = run;
    return scan;
}

void scan_add_names(struct input_scan *scan, size_t process, const struct command *command)
{
    scan->process[process].names = names_pack(command, 0, scan->names + scan->names_length,
                                              sizeof scan->names - scan->names_length);
    scan->names_length += scan->process[process].names.length;
}
