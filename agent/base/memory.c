#include "base/memory.h"

#include <string.h>

int array_reserve(void *array_pointer, size_t *capacity, size_t need, size_t item_size)
{
    if (need <= *capacity)
        return 0;

    size_t grown = MAX(need, *capacity + *capacity / 2 + 16);
    void *array;

    memcpy(&array, array_pointer, sizeof array);
    array = reallocarray(array, grown, item_size);
    if (!array)
        return -ENOMEM;
    memcpy(array_pointer, &array, sizeof array);
    *capacity = grown;
    return 0;
}
