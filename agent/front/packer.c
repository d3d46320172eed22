#include "front/packer.h"

#include "base/memory.h"

void packer_clear(struct packer *packer)
{
    words_free(&packer->record);
    words_free(&packer->arguments);
    words_free(&packer->line);
    free(packer->end);
}

static size_t length_with(struct packer *packer, size_t start, size_t end)
{
    struct item_text arguments = {packer->arguments.text + start, end - start};

    packer->arguments.failed |=
        template_expand(packer->template, arguments, 1, 1, &packer->line) < 0;
    return packer->line.length - 1;
}

/* The command's length with the record that begins at `start`. Without positions, a record adds the
 * same to any command, so a long one need not be written out again and again. */
static size_t measure(struct packer *packer, size_t start)
{
    size_t end = packer->arguments.length;

    if (packer->count < 2 || packer->template->has_positions)
        return length_with(packer, 0, end);

    size_t last = packer->end[packer->count - 2];

    return packer->length + length_with(packer, last, end) - length_with(packer, last, start);
}

/* 1 if the record was added, 0 if there is no room. */
static int add_record(struct packer *packer, struct error *error)
{
    const struct packer_settings *settings = packer->settings;
    struct words *arguments = &packer->arguments;
    size_t start = arguments->length;

    if (packer->count == settings->records)
        return 0;
    words_append(arguments, packer->record.text,
                 settings->drops_arguments ? 0 : packer->record.length);

    size_t length = arguments->failed ? 0 : measure(packer, start);

    if (arguments->failed || RESERVE(packer->end, packer->capacity, packer->count + 1) < 0)
        return fail(error, ENOMEM, "cannot hold a command: %m; raise the limit on memory");
    if (length >= settings->max_length && packer->count == 0)
        return fail(error, E2BIG,
                    "the command for '%.50s' has %zu bytes, and must stay under %zu; "
                    "pass less in its arguments",
                    packer->record.text, length, settings->max_length);
    if (length >= settings->max_length) {
        arguments->length = start;
        return 0;
    }
    packer->end[packer->count++] = arguments->length;
    packer->length = length;
    return 1;
}

/* Sets `share` once a command is complete. Where the last one is to be spread, that takes a look at
 * the next record. */
static int fill(struct packer *packer, struct error *error)
{
    const struct packer_settings *settings = packer->settings;
    int r = 1;

    while (r > 0 && (settings->slots || packer->count < settings->records)) {
        if (!packer->has_record &&
            (r = records_next(packer->records, &packer->record, error)) <= 0) {
            if (r == 0 && !records_input(packer->records))
                packer->share =
                    (packer->count + (settings->slots ?: 1) - 1) / (settings->slots ?: 1);
            return r;
        }
        packer->has_record = (r = add_record(packer, error)) == 0;
    }
    packer->share = r < 0 ? 0 : packer->count;
    return MIN(r, 0);
}

int packer_next(struct packer *packer, struct item_text *item, struct error *error)
{
    if (packer->share && packer->given == packer->count) {
        words_reset(&packer->arguments);
        packer->count = packer->given = packer->share = 0;
    }

    int r = packer->share ? 0 : fill(packer, error);

    if (r < 0 || packer->share == 0)
        return r;

    size_t start = packer->given ? packer->end[packer->given - 1] : 0;

    packer->given = MIN(packer->given + packer->share, packer->count);
    *item =
        (struct item_text){packer->arguments.text + start, packer->end[packer->given - 1] - start};
    return 1;
}
