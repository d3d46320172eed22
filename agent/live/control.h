/* The control sockets. Each running instance has one in the runtime directory, for its own
 * user and root. A client sends one word and reads one JSON object. */
#pragma once

#include "base/error.h"

#include <jansson.h>

struct control {
    int dir, socket;
    int ready; /* readable when control_serve() has work */
    char name[48];
};

#define CONTROL_CLOSED ((struct control){.dir = -1, .socket = -1, .ready = -1})

/* With `runtime_dir` "" there is no socket. */
int control_open(struct control *control, const char *runtime_dir, struct error *error);
void control_close(struct control *control);

/* Accepts or answers one client, without waiting for it. `answer` returns a new object. */
typedef json_t *answer_fn(void *context, const char *request);
void control_serve(const struct control *control, answer_fn *answer, void *context);

/* Sends the request to every instance, and adds their answers to the array. An instance that
 * does not answer is an error, after the others have been asked. */
int control_ask_all(const char *runtime_dir, const char *request, json_t *answers,
                    struct error *error);
