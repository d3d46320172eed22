/* --print-order. */
#include "base/memory.h"
#include "base/say.h"
#include "queue/intake.h"
#include "queue/tally.h"

#include <poll.h>

struct listing {
    struct item **item;
    size_t count, capacity;
};

static int read_all(struct intake *intake, struct listing *listing, struct error *error)
{
    for (;;) {
        if (array_reserve(&listing->item, &listing->capacity, listing->count + 1, sizeof(void *)) <
            0)
            return fail(error, ENOMEM, "cannot hold more items: %m; raise the limit on memory");

        int r = intake_next(intake, &listing->item[listing->count], error);

        if (r > 0) {
            listing->count++;
            continue;
        }
        if (r < 0 || intake->input.at_end)
            return r;
        poll(&(struct pollfd){intake->input.fd, POLLIN, 0}, 1, -1);
        if ((r = splitter_fill(&intake->input, error)) < 0)
            return r;
    }
}

static int print_all(struct listing *listing, int delimiter, struct error *error)
{
    qsort(listing->item, listing->count, sizeof(void *), order_compare);
    for (size_t i = 0; i < listing->count; i++) {
        fputs(listing->item[i]->text, stdout);
        putchar(delimiter == SPLIT_LINES ? '\n' : delimiter);
    }
    if (fflush(stdout) != 0 || ferror(stdout))
        return fail(error, errno, "cannot print the items: %m; send them somewhere else");
    return 0;
}

int queue_print_order(const struct queue_settings *settings)
{
    struct listing listing = {0};
    struct error error;
    struct intake *intake = intake_open(settings, true, &error);
    int r = intake ? read_all(intake, &listing, &error) : -EINVAL;

    if (r < 0 || (r = print_all(&listing, settings->delimiter, &error)) < 0)
        say(LOG_ERR, "%s", error.text);
    for (size_t i = 0; i < listing.count; i++)
        free(listing.item[i]);
    free(listing.item);
    intake_close(intake);
    return r < 0 ? STATUS_ERROR : EXIT_SUCCESS;
}
