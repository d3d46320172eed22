/* Starts copies of itself until it is killed. Each lives just long enough to be given a lane. */
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#define AT_ONCE 128
#define LIFE_US 50000

int main(int argc, char **argv)
{
    char *child[] = {argv[0], "child", NULL};

    if (argc > 1)
        return usleep(LIFE_US);
    for (int running = 0, pid; posix_spawn(&pid, argv[0], NULL, NULL, child, child + 2) == 0;)
        if (++running == AT_ONCE && wait(NULL) > 0)
            running--;
    return 1;
}
