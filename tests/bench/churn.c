/* Starts copies of itself until it is killed. Each lives just long enough to be given a lane,
 * and has a command line of its own, so that history does not learn that it sleeps. */
#include <spawn.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#define AT_ONCE 128
#define LIFE_US 50000

int main(int argc, char **argv)
{
    char label[24] = "", *child[] = {argv[0], "child", label, NULL};
    long started = 0;

    if (argc > 1)
        return usleep(LIFE_US);
    for (int running = 0, pid; posix_spawn(&pid, argv[0], NULL, NULL, child, child + 3) == 0;) {
        snprintf(label, sizeof label, "%ld", ++started);
        if (++running == AT_ONCE && wait(NULL) > 0)
            running--;
    }
    return 1;
}
