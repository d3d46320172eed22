/* Reads and reduces fractions. */
#include "ratio.h"

#include <errno.h>
#include <string.h>

enum {
    MAX_DIGITS = 18 /* any such number fits in 64 bits */
};

uint64_t ek_gcd(uint64_t a, uint64_t b)
{
    return b == 0 ? a : ek_gcd(b, a % b);
}

struct ek_ratio ek_ratio_reduce(struct ek_ratio ratio)
{
    uint64_t divisor = ek_gcd(ratio.num, ratio.den);

    return divisor ? (struct ek_ratio){ratio.num / divisor, ratio.den / divisor} : ratio;
}

static uint64_t append_digits(uint64_t value, const char *digits, size_t count)
{
    for (size_t i = 0; i < count; i++)
        value = value * 10 + (uint64_t)(digits[i] - '0');
    return value;
}

int ek_ratio_parse(const char *text, struct ek_ratio *ratio)
{
    size_t head = strspn(text, "0123456789");
    char mark = text[head];
    const char *rest = text + head + (mark != '\0');
    size_t tail = strspn(rest, "0123456789");
    struct ek_ratio parsed = {append_digits(0, text, head), 1};

    if (head == 0 || rest[tail] || (mark && (tail == 0 || !strchr("./", mark))))
        return -EINVAL;
    if (mark == '/') {
        if (head > MAX_DIGITS || tail > MAX_DIGITS)
            return -ERANGE;
        parsed.den = append_digits(0, rest, tail);
        if (parsed.den == 0)
            return -EINVAL;
    } else {
        while (tail > 0 && rest[tail - 1] == '0')
            tail--;
        if (head + tail > MAX_DIGITS)
            return -ERANGE;
        parsed.num = append_digits(parsed.num, rest, tail);
        for (size_t i = 0; i < tail; i++)
            parsed.den *= 10;
    }
    parsed = ek_ratio_reduce(parsed);
    if (parsed.num > EK_MAX_TERM || parsed.den > EK_MAX_TERM)
        return -ERANGE;
    *ratio = parsed;
    return 0;
}
