/* Prints in how many of 200 short spells of work clock() stood still. It sleeps first, so that
 * whoever watches it has had the time to begin. */
#include <stdio.h>
#include <time.h>
#include <unistd.h>

int main(void)
{
    int still = 0;

    usleep(100000);
    for (int i = 0; i < 200; i++) {
        clock_t before = clock();

        for (volatile int step = 0; step < 20000; step++)
            continue;
        still += clock() == before;
    }
    printf("%d\n", still);
    return 0;
}
