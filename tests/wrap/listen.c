/* Prints its PID, and then the number and value of each signal that it gets. SIGRTMAX ends it.
 * With the argument "lead" it first makes a process group of its own, as timeout(1) does. */
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    siginfo_t info;
    sigset_t all;

    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, NULL);
    if (argc > 1 && strcmp(argv[1], "lead") == 0)
        setpgid(0, 0);
    dprintf(STDOUT_FILENO, "%d\n", getpid());
    for (int number; (number = sigwaitinfo(&all, &info)) != SIGRTMAX;)
        if (number > 0)
            dprintf(STDOUT_FILENO, "%d %d\n", number, info.si_code == SI_QUEUE ? info.si_int : 0);
    return 0;
}
