/* Prints how the scripts fare on the simulated host. Usage: table [REGEX [LOG]] */
#include "scripts.h"
#include "simulate.h"

#include <err.h>
#include <regex.h>
#include <stdio.h>
#include <stdlib.h>

static void print_row(const struct script *script, struct result result)
{
    const struct run *run = &result.later;

    printf("%-15s %4u %6.2f %6.3f | %7.3f | %7.3f %6.3f %8.2f %7u %10u %10u %10u %8u %7u\n",
           script->name, script->cpus, result.kernel_seconds, result.kernel_over_limit,
           result.first.over_kernel, run->over_kernel, run->over_limit, run->confined, run->batches,
           run->boundaries, run->migrations, run->overdrafts, run->unplaced, run->outside);
}

int main(int argc, char **argv)
{
    regex_t only;

    if (regcomp(&only, argc > 1 ? argv[1] : "", REG_EXTENDED | REG_NOSUB) != 0)
        errx(EXIT_FAILURE, "'%s' is no regular expression", argv[1]);
    puts(
        "                      kernel alone | 1st run | later run\n"
        "script          CPUs      s /limit | /kernel | /kernel /limit confined batches boundaries "
        "migrations overdrafts unplaced outside");
    for (const struct script *script = scripts; script->name; script++)
        if (regexec(&only, script->name, 0, NULL, 0) == 0)
            print_row(script, simulate(script, argc > 2 ? argv[2] : NULL));
    regfree(&only);
    return 0;
}
