/* Scans real processes, files and folders. */
#include "props.h"

#include "estimate/folder.h"
#include "estimate/input_scan.h"

#include <fcntl.h>
#include <grp.h>
#include <linux/capability.h>
#include <linux/fuse.h>
#include <poll.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <string.h>
#include <sys/fsuid.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

static struct input_scan *scan;
static bool glances;

/* Returns the weight of what is named. */
static int64_t weigh_command(int pid, struct command *command, int64_t since_us)
{
    free(scan);
    scan = scan_new();
    scan->process[scan->process_count++] =
        (struct scanned_process){pid, .is_new = true, .reads_jars = command_reads_jars(command)};
    scan->launcher_pid = getpid();
    scan->since_us = since_us;
    scan->may_walk = true;
    scan->is_glance = glances;
    scan_add_names(scan, 0, command);
    scan->work.run(&scan->work);
    command_drop(command);
    return inputs_named_weight(&scan->inputs);
}

static int64_t weigh(int pid, const char *line, int64_t since_us)
{
    return weigh_command(pid, command_of(line), since_us);
}

static int64_t weight_of(const char *line)
{
    return weigh(getpid(), line, INT64_MAX);
}

/* -1 if the last scan did not find it. */
static int role_of(const char *path)
{
    struct statx status;

    assert_true(path_status(AT_FDCWD, path, 0, &status));

    const struct input *input = inputs_find(&scan->inputs, file_identity(&status));

    return input ? (int)input->role : -1;
}

static void named_files_count_once_and_through_links(void **state)
{
    char absolute[PATH_MAX];

    make_input("in", 5);
    make_input("more", 30);
    assert_int_equal(symlink(realpath("more", absolute), "link") + symlink("loop", "loop"), 0);
    assert_int_equal(mkfifo("fifo", 0600), 0);
    assert_int_equal(weigh(getpid(), "tool in ./in --also=link loop fifo missing in/x", INT64_MAX),
                     35);
}

static void a_file_written_since_the_start_is_output(void **state)
{
    make_input("in", 5);
    write_file("archive", "still growing");
    assert_int_equal(weigh(getpid(), "tar cf archive in", SECOND), 5);
}

static void redirect(const char *path)
{
    dup2(open(path, O_RDONLY), STDIN_FILENO);
}

static void standard_input_counts_unless_it_is_inherited(void **state)
{
    make_input("in", 5);
    make_input("list", 70);
    redirect("list");

    int own = start_child(redirect, "in"), heir = start_child(NULL, NULL);

    assert_int_equal(weigh(own, "gzip", INT64_MAX), 5);
    assert_int_equal(weigh(heir, "gzip", INT64_MAX), 0);
    end_child(own);
    end_child(heir);
}

static void open_files(const char *data)
{
    lseek(open("library.jar", O_RDONLY), MB / 2, SEEK_SET);
    lseek(open("library.so", O_RDONLY), 832, SEEK_SET);
    open("result", O_WRONLY);
    open("database", O_RDWR);
    lseek(open(data, O_RDONLY), MB / 2, SEEK_SET);
}

static void an_open_file_is_judged_by_its_use_and_not_by_its_name(void **state)
{
    static const char *const files[] = {"data.js", "library.jar", "library.so", "result",
                                        "database"};

    for (size_t i = 0; i < COUNT(files); i++)
        make_input(files[i], MB);

    int pid = start_child(open_files, "data.js");

    assert_int_equal(weigh(pid, "java result", INT64_MAX), 0);
    assert_int_equal(role_of("data.js"), INPUT_READ);
    assert_int_equal(role_of("database"), INPUT_READ);
    assert_int_equal(role_of("library.so"), INPUT_GLIMPSED);
    assert_int_equal(role_of("result"), INPUT_OUTPUT);
    assert_int_equal(role_of("library.jar"), -1);
    assert_int_equal(scan->cursor[scan->cursor_count - 1].offset, MB / 2);
    weigh(pid, "unzip", INT64_MAX);
    assert_int_equal(role_of("library.jar"), INPUT_READ);
    end_child(pid);
}

static void a_name_is_found_within_a_word(void **state)
{
    static const char *const lines[] = {"tool -ia.in",
                                        "tool png:a.in[0]",
                                        "tool @a.in",
                                        "tool --in=none,a.in",
                                        "tool file:a.in?mode=ro",
                                        "tool concat:none|a.in",
                                        "tool read('a.in',in)",
                                        "tool a.in --out=in -o in of=in"};

    make_input("a.in", 5);
    make_input("in", 70);
    for (size_t i = 0; i < COUNT(lines); i++)
        assert_int_equal(weight_of(lines[i]), 5);
}

static void the_files_that_were_cut_off_a_command_line_count_like_the_others(void **state)
{
    char line[256] = "cat";

    for (int i = 10; i < 70; i++) {
        make_input(TEXT("%d", i), 100);
        snprintf(line + strlen(line), sizeof line - strlen(line), " %d", i);
    }
    assert_int_equal(weight_of(line), 6000);

    struct command *command = command_of(line);

    command->full_length *= 10;
    assert_near(weigh_command(getpid(), command, INT64_MAX), 60000);
}

/* Links are much quicker to make than files. */
static void fill(const char *folder, int count, int64_t bytes)
{
    assert_int_equal(mkdir(folder, 0700), 0);
    make_input(TEXT("%s/first", folder), bytes);
    for (int i = 1; i < count; i++)
        assert_int_equal(link(TEXT("%s/first", folder), TEXT("%s/%d", folder, i)), 0);
}

static void a_folder_counts_by_its_bytes_and_its_files(void **state)
{
    fill("few", 2, 6000);
    fill("many", 100, 100);
    fill("many/below", 20, 100);
    assert_int_equal(symlink("../few", "many/outside"), 0);
    assert_int_equal(weigh(getpid(), "tar c few", INT64_MAX), 12000 + 2 * KB);
    assert_int_equal(weigh(getpid(), "tar c many", INT64_MAX), 12000 + 122 * KB);
}

static void a_folder_in_which_a_later_word_is_found_is_only_a_place(void **state)
{
    fill("all", 50, 6000);
    fill("all/own", 2, 100);
    assert_int_equal(weight_of("tar c -C all own"), 200 + 2 * KB);
    assert_int_equal(weight_of("tool all first"), 6000);
    assert_int_equal(weight_of("ffmpeg -i all/own/%04d.png"), 200 + 2 * KB);
}

static int64_t weight_of_list(const char *text, size_t length)
{
    AUTO_FCLOSE FILE *list = fopen("lists/one", "w");

    assert_int_equal(fwrite(text, 1, length, list) + (size_t)fflush(list), length);
    return weight_of("tool lists/one");
}

#define WEIGHT_OF_LIST(text) weight_of_list(text, sizeof(text) - 1)

static void a_list_counts_by_the_files_that_it_names(void **state)
{
    const int64_t two = 2 * (6000 + KB);

    fill("in", 2, 6000);
    fill("lists", 1, 500);
    assert_int_equal(WEIGHT_OF_LIST("in/first\nin/1\n"), two);
    assert_int_equal(WEIGHT_OF_LIST("in/first\0in/1"), two);
    assert_int_equal(WEIGHT_OF_LIST("\xef\xbb\xbfin/first\r\n\r\nin/1\r\n"), two);
    assert_int_equal(WEIGHT_OF_LIST("# sums\n9f86  in/first\n60303 *in/1\n"), two);
    assert_int_equal(WEIGHT_OF_LIST("file 'in/first'\nduration 1\nfile 'in/1'\nduration 1\n"), two);
    assert_int_equal(WEIGHT_OF_LIST("in\nin/first\nin/1\n"), two);
    assert_int_equal(WEIGHT_OF_LIST("in\n"), two);
    assert_int_equal(WEIGHT_OF_LIST("first\n"), 500 + KB);
    assert_int_equal(WEIGHT_OF_LIST("/* code */\ncd .\n"), 16);
    assert_int_equal(WEIGHT_OF_LIST("a log\nmentions\nin/1\nonce\n"), 25);
}

static void a_long_list_is_weighed_by_a_sample_from_all_of_it(void **state)
{
    static char text[10000 * 8];

    fill("lists", 1, 0);
    make_input("small_1", KB);
    make_input("large_1", 97 * KB);
    for (size_t i = 0; i < 10000; i++)
        memcpy(text + 8 * i, i < 5000 ? "small_1\n" : "large_1\n", 8); /* NOLINT: no string */
    assert_near(weight_of_list(text, sizeof text), 10000 * 50 * KB);
}

static void become_nobody(const char *group)
{
    if (setgroups(group ? 1 : 0, &(gid_t){77}) < 0 || setresgid(65534, 65534, 65534) < 0 ||
        setresuid(65534, 65534, 65534) < 0 || prctl(PR_SET_PDEATHSIG, SIGKILL) < 0)
        _exit(1);
}

static void files_are_looked_at_with_the_rights_of_the_job_s_user(void **state)
{
    if (geteuid() != 0) {
        print_message("changing user needs root\n");
        skip();
    }
    fill("open", 1, 100);
    fill("open/private", 1, 6000);
    write_file("list", "open/private/first\n");
    assert_int_equal(chmod(".", 0755) + chmod("open", 0755) + chmod("list", 0644) +
                         chmod("open/private", 0750) + chown("open/private", 0, 77),
                     0);

    int stranger = start_child(become_nobody, NULL), member = start_child(become_nobody, "77");

    assert_int_equal(weight_of("tool open"), 6100 + 3 * KB);
    assert_int_equal(weigh(stranger, "tool open", INT64_MAX), 100 + 2 * KB);
    assert_int_equal(weigh(stranger, "tool open/private/first list", INT64_MAX), 19);
    assert_int_equal(weigh(member, "tool open/private/first", INT64_MAX), 6000);
    assert_int_equal(setfsuid((uid_t)-1) + setfsgid((gid_t)-1), getegid());
    assert_true(has_capability(CAP_DAC_OVERRIDE) && !group_member(77));
    end_child(stranger);
    end_child(member);
}

static void shut_in(const char *folder)
{
    if (chroot(folder) < 0 || chdir("/") < 0)
        _exit(1);
}

static void no_name_leads_out_of_the_job_s_root(void **state)
{
    if (geteuid() != 0) {
        print_message("chroot needs root\n");
        skip();
    }
    fill("jail", 1, 100);
    make_input("outside", 6000);

    int pid = start_child(shut_in, "jail");

    assert_int_equal(weigh(pid, "tool ../outside /../first", INT64_MAX), 100);
    end_child(pid);
}

static void a_folder_too_large_to_walk_is_extrapolated(void **state)
{
    assert_int_equal(mkdir("tree", 0700), 0);
    for (int i = 0; i < 30; i++)
        fill(TEXT("tree/%d", i), FOLDER_ENTRIES_MAX / 20, 9 * KB);
    assert_near(weigh(getpid(), "tar c tree", INT64_MAX), 30 * (FOLDER_ENTRIES_MAX / 20) * 10 * KB);
}

static sem_t freed;

static void hang(struct work *work)
{
    if (!work->on_last_thread)
        sem_wait(&freed);
}

static void finish(struct work *work)
{
}

static void submit(struct workers *workers, void (*run)(struct work *))
{
    struct work *work = calloc(1, sizeof *work);

    work->run = run;
    workers_submit(workers, work);
}

static void work_that_hangs_holds_up_neither_other_work_nor_the_close(void **state)
{
    struct workers *workers = workers_new(SCAN_THREADS);
    bool finished = false;

    sem_init(&freed, 0, 0);
    for (int i = 0; i < 2 * SCAN_THREADS; i++)
        submit(workers, hang);
    submit(workers, finish);
    while (!finished) {
        poll(&(struct pollfd){workers_fd(workers), POLLIN, 0}, 1, 2);
        workers_tend(workers);
        for (struct work *work = workers_take(workers), *next; work; work = next) {
            finished |= work->run == finish;
            next = work->next;
            free(work);
        }
    }
    workers_free(workers);
    for (int i = 0; i < 2 * SCAN_THREADS; i++)
        sem_post(&freed);
}

/* Mounts a FUSE file system on "hung" in a namespace of the caller's own, and answers only the
 * kernel's greeting. Returns the server's descriptor, or -1. */
static int mount_silent_server(void)
{
    static char request[FUSE_MIN_READ_BUFFER];
    int fd = open("/dev/fuse", O_RDWR);

    if (fd < 0 || unshare(CLONE_NEWNS) < 0 ||
        mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) < 0 ||
        mount("silent", "hung", "fuse", 0, TEXT("fd=%d,rootmode=40000,user_id=0,group_id=0", fd)) <
            0 ||
        read(fd, request, sizeof request) <= 0)
        return -1;

    struct {
        struct fuse_out_header header;
        struct fuse_init_out init;
    } reply = {{sizeof reply, 0, ((struct fuse_in_header *)request)->unique},
               {.major = FUSE_KERNEL_VERSION, .minor = FUSE_KERNEL_MINOR_VERSION}};

    return write(fd, &reply, sizeof reply) == sizeof reply ? fd : -1;
}

/* A request would never be answered, so the alarm would end the child. */
static void a_fuse_server_that_hangs_is_never_asked(void **state)
{
    int status;

    make_input("in", 5);
    assert_int_equal(mkdir("hung", 0700) + mkdir("above", 0700) + symlink("hung/x", "link"), 0);
    if (fork() == 0) {
        if (mount_silent_server() < 0 || mkdir("above/too", 0700) < 0 ||
            mount("hung", "above/too", NULL, MS_BIND, NULL) < 0)
            _exit(2);
        alarm(20);
        _exit(weigh(getpid(), "tool hung hung/file link above", INT64_MAX) != KB ||
              weight_of("tool hung in") != 5);
    }
    wait(&status);
    if (WIFEXITED(status) && WEXITSTATUS(status) == 2) {
        print_message("mounting FUSE needs root and /dev/fuse\n");
        skip();
    }
    assert_int_equal(status, 0);
}

static void a_glance_stops_at_a_named_input_and_without_one_looks_further(void **state)
{
    make_input("in", 5);
    make_input("more", 70);

    int child = start_child(redirect, "more");

    glances = true;
    assert_int_equal(weigh(child, "tool in", INT64_MAX), 5);
    assert_true(scan->is_glance);
    assert_int_equal(weigh(child, "tool", INT64_MAX), 70);
    assert_false(scan->is_glance);
    glances = false;
    end_child(child);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(named_files_count_once_and_through_links),
        TEST(a_file_written_since_the_start_is_output),
        TEST(standard_input_counts_unless_it_is_inherited),
        TEST(an_open_file_is_judged_by_its_use_and_not_by_its_name),
        TEST(a_name_is_found_within_a_word),
        TEST(the_files_that_were_cut_off_a_command_line_count_like_the_others),
        TEST(a_folder_in_which_a_later_word_is_found_is_only_a_place),
        TEST(a_list_counts_by_the_files_that_it_names),
        TEST(a_long_list_is_weighed_by_a_sample_from_all_of_it),
        TEST(files_are_looked_at_with_the_rights_of_the_job_s_user),
        TEST(no_name_leads_out_of_the_job_s_root),
        TEST(a_folder_counts_by_its_bytes_and_its_files),
        TEST(a_folder_too_large_to_walk_is_extrapolated),
        TEST(work_that_hangs_holds_up_neither_other_work_nor_the_close),
        TEST(a_fuse_server_that_hangs_is_never_asked),
        TEST(a_glance_stops_at_a_named_input_and_without_one_looks_further),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
