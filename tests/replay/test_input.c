/* The same lines come out, however the file was saved. */
#include "reading.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#undef fail /* cmocka has its own */
#include <cmocka.h>

static struct error error;

/* Each line as "number:text ", with a + if it is unfinished. */
static int read_lines(const void *bytes, size_t length, char **lines)
{
    struct input *input = NULL;
    struct line line;
    size_t size;
    FILE *stream = open_memstream(lines, &size);
    int status = input_from_bytes(bytes, length, &input, &error);

    while (status >= 0 && (status = input_next(input, &line, &error)) > 0)
        fprintf(stream, "%d:%s%s ", (int)line.number, line.text, line.unfinished ? "+" : "");
    fclose(stream);
    input_close(input);
    return status;
}

static void expect(const void *bytes, size_t length, int status, const char *expected)
{
    char *lines;

    assert_int_equal(read_lines(bytes, length, &lines), status);
    if (expected)
        assert_string_equal(lines, expected);
    free(lines);
}

#define EXPECT(literal, expected) expect(literal, sizeof(literal) - 1, 0, expected)

static void every_kind_of_line_end_counts_once(void **state)
{
    EXPECT("a\nb\r\nc\rd", "1:a 2:b 3:c 4:d+ ");
}

static void blank_rows_are_dropped_but_keep_their_numbers(void **state)
{
    EXPECT("\n  \n,,\n;;\n\"\",\"\"\na\n", "6:a ");
}

static void byte_order_marks_and_utf16_are_undone(void **state)
{
    EXPECT("\xef\xbb\xbfx\n", "1:x ");
    EXPECT("\xff\xfex\0\r\0\n\0\xe9\0", "1:x 2:\xc3\xa9+ ");
    EXPECT("\xfe\xff\0x\0\n", "1:x ");
    EXPECT("x\0y\0\n\0", "1:xy ");
}

static void characters_and_line_ends_may_straddle_two_reads(void **state)
{
    static const char utf16_line[] = {'\x3d', '\xd8', '\x00', '\xde', '\r', 0, '\n', 0};
    const size_t lines = 40000;

    for (size_t shift = 0; shift < 4; shift++) {
        char *bytes = NULL, *expected = NULL;
        size_t length, size;
        FILE *file = open_memstream(&bytes, &length);
        FILE *out = open_memstream(&expected, &size);

        fputs("\xff\xfe", file);
        for (size_t i = 0; i < shift; i++)
            fwrite("\n", 1, 2, file);
        for (size_t i = 0; i < lines; i++) {
            fwrite(utf16_line, 1, sizeof utf16_line, file);
            fprintf(out, "%zu:\xf0\x9f\x98\x80 ", i + shift + 1);
        }
        fclose(file);
        fclose(out);
        expect(bytes, length, 0, expected);
        free(bytes);
        free(expected);
    }
}

static size_t gzip(const char *text, unsigned char *packed, unsigned size)
{
    z_stream stream = {
        .next_in = (Bytef *)text, .avail_in = strlen(text), .next_out = packed, .avail_out = size};

    assert_int_equal(deflateInit2(&stream, 6, Z_DEFLATED, 16 + 15, 8, Z_DEFAULT_STRATEGY), Z_OK);
    assert_int_equal(deflate(&stream, Z_FINISH), Z_STREAM_END);
    deflateEnd(&stream);
    return stream.total_out;
}

static void gzip_is_unpacked_and_checked(void **state)
{
    unsigned char packed[128];
    size_t length = gzip("a\nb\n", packed, sizeof packed);

    expect(packed, length, 0, "1:a 2:b ");
    expect(packed, length - 4, -ENODATA, "1:a 2:b ");
    packed[length - 8] ^= 1;
    expect(packed, length, -EINVAL, NULL);
}

static void another_packing_is_named_with_the_way_out(void **state)
{
    expect("\x28\xb5\x2f\xfd....", 8, -EINVAL, "");
    assert_non_null(strstr(error.text, "zstdcat"));
}

static void a_line_may_reach_the_limit_but_not_pass_it(void **state)
{
    static char text[INPUT_LINE_MAX + 1];

    memset(text, 'x', sizeof text);
    expect(text, INPUT_LINE_MAX, 0, NULL);
    expect(text, INPUT_LINE_MAX + 1, -E2BIG, "");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_kind_of_line_end_counts_once),
        cmocka_unit_test(blank_rows_are_dropped_but_keep_their_numbers),
        cmocka_unit_test(byte_order_marks_and_utf16_are_undone),
        cmocka_unit_test(characters_and_line_ends_may_straddle_two_reads),
        cmocka_unit_test(gzip_is_unpacked_and_checked),
        cmocka_unit_test(another_packing_is_named_with_the_way_out),
        cmocka_unit_test(a_line_may_reach_the_limit_but_not_pass_it),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
