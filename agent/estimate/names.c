#include "estimate/names.h"

#include "base/clock.h"
#include "base/memory.h"
#include "estimate/arguments.h"
#include "estimate/features.h"
#include "estimate/file_list.h"
#include "estimate/folder.h"

#include <limits.h>
#include <string.h>

#define MISSES_MAX 32 /* among the pieces of a command's words, which can be a whole program */
#define BETWEEN_NAMES " \t\n=,:;|'\"@?()[]<>"

struct names names_pack(const struct command *command, uint64_t common, char *buffer, size_t size)
{
    const char *before = command->arguments, *word;
    size_t length = 0;

    for (; (word = command_next_argument(command, before)); before = word) {
        size_t word_size = strlen(word) + 1;

        common >>= 1;
        if (!command_may_read(command, before, word))
            continue;
        if (word_size + 1 > size - length)
            break;
        buffer[length] = !(common & 1);
        memcpy(buffer + length + 1, word, word_size);
        length += word_size + 1;
    }

    double taken = (double)(word ? (size_t)(word - command->arguments) : command->length);

    return (struct names){buffer, length, MAX(command->full_length / MAX(taken, 1) - 1, 0)};
}

/* One command's words, as far as they have been looked up. */
struct search {
    struct weighing *weighing;
    bool counts; /* the present word */
    bool has_file;
    int misses;
    size_t files;
    struct input rest; /* the files that do not fit among the inputs */

    /* A name may be meant within one of these, which is then only a place and no input. */
    size_t folder_count;
    int folder[FOLDERS_MAX];
    struct statx status[FOLDERS_MAX];
    bool is_place[FOLDERS_MAX];
};

static void note_path(struct input *input, int folder)
{
    char path[PATH_MAX];

    input->path_length = path_of(folder, path);
    input->path_hash = hash_bytes(0, path, input->path_length);
}

static struct input measure(struct weighing *weighing, int fd, const struct statx *status,
                            const struct search *search)
{
    struct input input = {file_identity(status), .has_files = S_ISDIR(status->stx_mode)};
    bool walks = weighing->walks != WALK_FOCUS || input.identity == weighing->focus;
    bool lists = !input.has_files && weighing->reads_lists && file_may_be_list(status);

    input.weight = input.has_files ? 0 : file_bytes(status);
    if (!(input.has_files ? walks : lists) || !view_may_enter(weighing->view, status))
        return input;

    int64_t before_us = clock_us(CLOCK_THREAD_CPUTIME_ID);
    struct contents contents =
        lists ? file_list_measure(weighing->view, fd, search ? search->folder : NULL,
                                  search ? search->folder_count : 0, weighing->since_us)
              : folder_measure(weighing->view, fd, status, weighing->since_us);

    weighing->walk_us += clock_us(CLOCK_THREAD_CPUTIME_ID) - before_us;
    if (input.has_files)
        note_path(&input, fd);
    if (contents.files > 0) {
        input.weight = contents.bytes + contents.files * FILE_WEIGHT;
        input.has_files = true;
    }
    return input;
}

void weigh_file(struct weighing *weighing, int fd, const struct statx *status, enum input_role role)
{
    struct input input = measure(weighing, fd, status, NULL);

    input.role = role;
    inputs_add(weighing->inputs, &input);
}

static void add_file(struct search *search, int fd, const struct statx *status)
{
    struct weighing *weighing = search->weighing;

    if (!search->counts || changed_since(status, weighing->since_us) || file_bytes(status) == 0)
        return;

    struct input input = measure(weighing, fd, status, search);

    /* Of many files, the first ones tell whether they are lists. */
    weighing->reads_lists &= input.has_files || search->files < FOLDERS_MAX;
    search->has_file = true;
    input.role = INPUT_NAMED;
    if (search->files++ < INPUTS_MAX / 2) {
        inputs_add(weighing->inputs, &input);
    } else {
        search->rest.identity = hash_pair(search->rest.identity, input.identity);
        search->rest.weight += input.weight;
    }
}

/* Returns whether there is such a name. */
static bool try_name(struct search *search, const char *name, size_t length, bool or_folder)
{
    char path[PATH_MAX];
    struct statx status;
    size_t within = 0;

    if (length == 0 || length >= sizeof path)
        return false;
    *(char *)mempcpy(path, name, length) = '\0';

    int fd = view_search(search->weighing->view, path, search->folder, search->folder_count,
                         &status, &within);

    if (fd < 0)
        return false;
    if (within < search->folder_count)
        search->is_place[within] = true;
    if (S_ISREG(status.stx_mode))
        add_file(search, fd, &status);
    if (!S_ISDIR(status.stx_mode) || !or_folder || search->folder_count == FOLDERS_MAX) {
        close(fd);
        return true;
    }
    search->status[search->folder_count] = status;
    search->is_place[search->folder_count] = !search->counts;
    search->folder[search->folder_count++] = fd;
    return true;
}

/* As in a,b or png:a[0] or @a. In a sentence or a program, a name has a dot or a slash. */
static void try_pieces(struct search *search, const char *word)
{
    bool is_text = strpbrk(word, " \n(");

    while (*(word += strspn(word, BETWEEN_NAMES)) && search->misses < MISSES_MAX) {
        size_t length = strcspn(word, BETWEEN_NAMES);

        if (!is_text || strcspn(word, "./") < length)
            search->misses += !try_name(search, word, length, false);
        word += length;
    }
}

/* The program is to fill in a name, as in frames/%04d.png. */
static bool try_pattern(struct search *search, const char *word)
{
    size_t fixed = strcspn(word, "*%");
    const char *slash = word[fixed] ? memrchr(word, '/', fixed) : NULL;

    return slash && try_name(search, word, (size_t)(slash - word), true);
}

static void try_word(struct search *search, const char *word)
{
    const char *value = word + strcspn(word, "=/");

    if (*word != '-' && try_name(search, word, strlen(word), true))
        return;
    if (*value == '=') {
        if (try_name(search, value + 1, strlen(value + 1), true))
            return;
        word = *word == '-' ? value + 1 : word;
    } else if (*word == '-') {
        if (word[1] && word[1] != '-' && strpbrk(word + 2, "./"))
            try_name(search, word + 2, strlen(word + 2), false);
        return;
    }
    if (!try_pattern(search, word) && strpbrk(word, BETWEEN_NAMES))
        try_pieces(search, word);
}

void weigh_names(struct weighing *weighing, const struct names *names)
{
    struct search search = {weighing, .rest.role = INPUT_NAMED};
    struct weighing before = *weighing;
    int64_t weight = -inputs_named_weight(weighing->inputs);

    for (const char *at = names->text; at < names->text + names->length; at += strlen(at + 1) + 2) {
        search.counts = *at;
        if (at[1] != '-' || !weighing->skips_options)
            try_word(&search, at + 1);
    }
    if (weighing->walks == WALK_ALONE && search.has_file)
        weighing->walks = WALK_FOCUS;
    for (size_t i = 0; i < search.folder_count; i++) {
        if (!search.is_place[i])
            weigh_file(weighing, search.folder[i], &search.status[i], INPUT_NAMED);
        close(search.folder[i]);
    }
    weighing->walks = before.walks;
    weighing->reads_lists = before.reads_lists;
    if (search.rest.weight == 0)
        return;

    /* What was cut off a command line of many files is taken to be more of them. */
    weight += inputs_named_weight(weighing->inputs) + search.rest.weight;
    search.rest.weight += (int64_t)MIN((double)weight * names->missing, (double)MAX_BYTES);
    inputs_add(weighing->inputs, &search.rest);
}
