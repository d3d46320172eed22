/* Text that people write and read: durations, numbers, and names that came from users. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MILLISECOND ((int64_t)1000)
#define SECOND ((int64_t)1000000)
#define NEVER INT64_MAX                /* as a deadline */
#define BYTE_ORDER_MARK "\xef\xbb\xbf" /* that Windows puts before UTF-8 */

/* Reads "250ms", "1.5s", "2m", "1h", "1d", "40us" or plain seconds. 0 or -EINVAL. */
int parse_duration(const char *text, int64_t *microseconds);

/* Reads a whole decimal number from 0 to max. 0 or -EINVAL. */
int parse_count(const char *text, uint64_t max, uint64_t *count);

/* "412 us", "150 ms", "1.80 s", "3.2 h". The macro's result lives until the end of the block. */
#define DURATION_TEXT_MAX 32
const char *format_duration(int64_t microseconds, char text[DURATION_TEXT_MAX]);
#define DURATION(microseconds) format_duration(microseconds, (char[DURATION_TEXT_MAX]){0})

/* The arguments for "%lld task%s" and the like. */
#define COUNTED(count, ending) (count), (count) == 1 ? "" : (ending)

/* Reads one character of UTF-8, or else one byte as Latin-1, and returns its length in bytes. */
size_t text_decode(const char *bytes, uint32_t *character);

static inline bool is_control(uint32_t character)
{
    return character < 0x20 || (character >= 0x7f && character < 0xa0);
}

/* Copies text as valid UTF-8, cut between characters to fit. A byte that is not UTF-8 is read as
 * Latin-1. With `for_terminal`, control characters become \xNN. */
const char *clean_text(const char *text, bool for_terminal, char *out, size_t size);

/* Whether a list with commas or blanks between its words has this one. */
bool has_word(const char *list, const char *word);
bool has_word_of_length(const char *list, const char *word, size_t word_length);

/* FNV-1a with a final mix, continued from `seed`. Stored in history: it must never change. */
uint64_t hash_bytes(uint64_t seed, const void *bytes, size_t length);
