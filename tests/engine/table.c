/* Prints the simulated gain against the error of the estimates. */
#include "host.h"

#include "base/memory.h"

static int seeds = 10;

static void print_row(const char *name, struct scenario scenario)
{
    static const uint32_t sizes[] = {2, 8, 64, 256};

    printf("| %-23s |", name);
    for (size_t i = 0; i < COUNT(sizes); i++) {
        scenario.machines = sizes[i];
        printf(" %.3f |", simulate_seeds(scenario, seeds).over_kernel);
    }
    putchar('\n');
    fflush(stdout);
}

static void print_table(const char *title, struct scenario base)
{
    static const double errors[] = {0, 0.1, 0.25, 0.5, 1, 2};
    struct scenario varied = base;
    char name[32];

    printf("\n%s\n| estimates | m = 2 | m = 8 | m = 64 | m = 256 |\n", title);
    for (size_t i = 0; i < COUNT(errors); i++) {
        snprintf(name, sizeof name, "off by sigma = %g", errors[i]);
        varied.error = errors[i];
        print_row(name, varied);
    }
    varied = base;
    varied.no_history = true;
    print_row("no history", varied);
    varied = base;
    varied.opposite = true;
    print_row("exactly wrong", varied);
    base.readings = true;
    for (size_t i = 3; i < 5; i++) {
        snprintf(name, sizeof name, "sigma = %g, readings", errors[i]);
        varied = base;
        varied.error = errors[i];
        print_row(name, varied);
    }
    varied = base;
    varied.no_history = true;
    print_row("no history, readings", varied);
    base.opposite = true;
    print_row("exactly wrong, readings", base);
}

static void print_hosts(void)
{
    puts("\nHosts as they are, with exact sizes\n| host | long + short | blind | aware |");
    for (size_t i = 0; i < real_host_count; i++) {
        struct scenario aware = real_hosts[i].scenario, blind = aware;

        blind.blind = true;
        printf("| %-36s | %2u + %4.0f | %.3f | %.3f |\n", real_hosts[i].name, aware.long_tasks,
               aware.tasks_per_machine * aware.machines, simulate_seeds(blind, seeds).over_kernel,
               simulate_seeds(aware, seeds).over_kernel);
    }
}

int main(int argc, char **argv)
{
    uint64_t count = (uint64_t)seeds;

    if (argc > 2 || (argc == 2 && (parse_count(argv[1], 10000, &count) < 0 || count == 0))) {
        fputs("usage: table [SEEDS], with 1 to 10000 seeds\n", stderr);
        return 2;
    }
    seeds = (int)count;
    printf("Simulated: time under evenkeel over time under ideal fair sharing, mean of %d seeds\n",
           seeds);
    print_hosts();
    print_table("One long task among twelve short, 6.5 tasks per CPU",
                (struct scenario){.shape = SHAPE_LONG_AMONG_SHORT, .tasks_per_machine = 6.5});
    print_table("Log-normal sizes, 8 tasks per CPU",
                (struct scenario){.shape = SHAPE_LOG_NORMAL, .tasks_per_machine = 8});
    print_table("Equal sizes, 8 tasks per CPU",
                (struct scenario){.shape = SHAPE_EQUAL, .tasks_per_machine = 8});
    return 0;
}
