#include "front/code.h"

#include "base/command.h"
#include "base/memory.h"
#include "front/shell.h"

#include <string.h>

static const struct runner {
    const char *names;
    const char *letters; /* of the options that announce code */
    const char *valued;  /* of those that take the next word for something else */
    int operands;        /* that may come before, such as a user or a lock file */
    bool is_shell;       /* the letter may stand anywhere among others, as in -ce */
} runners[] = {
    {BOURNE_SHELLS " " OTHER_SHELLS, "c", "oO", 0, true},
    {"su runuser sg flock script", "c", "sgGwE", 1, false},
    {"python pypy", "c", "WX", 0, false},
    {"perl ruby lua julia Rscript", "eE", "I", 0, false},
    {"node nodejs", "ep", "r", 0, false},
    {"php", "r", "d", 0, false},
};

static const char *find_code(const struct runner *runner, char *const *words)
{
    int operands = runner->operands;
    bool is_announced = false;

    for (const char *word; (word = *++words);) {
        if (*word != '-' && (*word != '+' || !runner->is_shell)) {
            if (is_announced || operands-- == 0)
                return is_announced ? word : NULL;
        } else if (word[1] == '-') {
            if (strncmp(word, "--command=", 10) == 0)
                return word;
            is_announced |= strcmp(word, "--command") == 0 || strcmp(word, "--eval") == 0;
        } else {
            const char *last = word + strlen(word) - 1;

            is_announced |= strpbrk(runner->is_shell ? word : last, runner->letters) != NULL;
            words += strchr(runner->valued, *last) && words[1];
        }
    }
    return NULL;
}

const char *code_of(char *const *words)
{
    for (size_t i = 0; i < COUNT(runners); i++)
        if (program_is_called(*words, runners[i].names))
            return find_code(&runners[i], words);
    return NULL;
}
