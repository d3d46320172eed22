#pragma once

#include <stdbool.h>

/* Whether the real observer's descriptor would be readable. */
bool observer_has_news(void);
