/* Prints in how many of 200 short spells of work clock() stood still. It works first, for as long
 * as it takes whoever watches it to begin. */
#include <stdio.h>
#include <time.h>

static double now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void spend_20_microseconds(void)
{
    for (double end = now() + 20e-6; now() < end;)
        continue;
}

int main(void)
{
    int still = 0;

    while (clock() < CLOCKS_PER_SEC / 10)
        continue;
    for (int i = 0; i < 200; i++) {
        clock_t before = clock();

        spend_20_microseconds();
        still += clock() == before;
    }
    printf("%d\n", still);
    return 0;
}
