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

/* Which long options take a value is not known, so the word after any of them may be one. */
static bool takes_for_code(const struct runner *runner, char *const *words, char *const *wanted)
{
    bool is_announced = false, has_value = false;
    int operands = runner->operands;

    while (++words < wanted && operands >= 0) {
        const char *word = *words,
                   *letters = runner->is_shell ? word : word + MAX(strlen(word), 1) - 1;

        if (*word != '-' && (*word != '+' || !runner->is_shell)) {
            operands -= !has_value && (!is_announced || runner->is_shell);
            is_announced &= has_value;
            has_value = false;
        } else if (word[1] == '-') {
            is_announced |= strcmp(word, "--command") == 0 || strcmp(word, "--eval") == 0;
            has_value = !is_announced && word[2] && !strchr(word, '=');
        } else {
            is_announced |= strpbrk(letters, runner->letters) != NULL;
            has_value = strpbrk(letters, runner->valued) != NULL;
        }
    }
    if (operands < 0)
        return false;
    if (**wanted != '-')
        return is_announced && !has_value;
    /* The code may be joined to its option, as in -le'print 1' or --command=true. */
    if ((*wanted)[1] == '-')
        return strncmp(*wanted, "--command=", 10) == 0 || strncmp(*wanted, "--eval=", 7) == 0;
    return strcspn(*wanted, runner->letters) < strcspn(*wanted, runner->valued);
}

bool is_code(char *const *words, char *const *word)
{
    for (size_t i = 0; i < COUNT(runners); i++)
        if (program_is_called(*words, runners[i].names))
            return takes_for_code(&runners[i], words, word);
    return false;
}
