#include "replay/trace/foreign.h"

#include "base/memory.h"

#include <string.h>

#define PIPE " | evenkeel replay -"

enum syntax {
    SYNTAX_TEXT,
    SYNTAX_JSON,
    SYNTAX_XML,
};

/* The first whose syntax fits, and whose sign is in one of the lines. */
static const struct {
    enum syntax syntax;
    const char *sign, *message;
} kinds[] = {
    {SYNTAX_JSON, "\"job_id\"",
     "it is sacct's JSON, which replay does not read; run: sacct -P --format "
     "JobID,JobName,Submit,Start,Elapsed,AllocCPUS,TotalCPU" PIPE},
    {SYNTAX_JSON, "\"Action\"",
     "it is JSON from go test, not a recording; for a plain list, run: jq 'select(.Test == null)"
     ".Elapsed | values' FILE" PIPE},
    {SYNTAX_JSON, "\"ph\"",
     "it is a Chrome trace in JSON, not a recording; for a plain list, run: jq '.. | .dur? | "
     "numbers / 1e6' FILE" PIPE},
    {SYNTAX_JSON, "",
     "it is JSON, but not a recording; make a plain list of its durations with jq. If it has no "
     "other numbers, run: jq '.. | numbers' FILE" PIPE},
    {SYNTAX_XML, "<testcase",
     "it is JUnit XML, which replay does not read; for a plain list, run: tr '\\n<' ' \\n' <FILE | "
     "sed -n 's/^testcase.* time=\"\\([^\"]*\\).*/\\1/p'" PIPE},
    {SYNTAX_XML, "", "it is XML or HTML, which replay does not read; " FOREIGN_ADVICE},
    {SYNTAX_TEXT, "resources_used.walltime=",
     "its format is unknown to replay, and looks like a PBS log; for a plain list, run: sed -n "
     "'s/.*resources_used.walltime=\\([0-9:]*\\).*/\\1/p' FILE" PIPE},
};

static bool mentions(const struct line *head, size_t count, const char *sign)
{
    for (size_t i = 0; i < count; i++) {
        if (strstr(head[i].text, sign))
            return true;
    }
    return false;
}

/* A title or a name may start with a bracket too: "[build]", "<none>". */
static enum syntax syntax_of(const struct line *head, size_t count)
{
    const char *text = head->text + strspn(head->text, " \t");
    const char *next = *text ? text + 1 + strspn(text + 1, " \t") : text;

    if (*text == '{' || (*text == '[' && (strchr("{[\"", *next) ||
                                          strcmp(next + strspn(next, "0123456789.e, "), "]") == 0)))
        return SYNTAX_JSON;
    if (*text == '<' && (*next == '?' || *next == '!' ||
                         (text[strlen(text) - 1] == '>' &&
                          (mentions(head, count, "</") || mentions(head, count, "/>")))))
        return SYNTAX_XML;
    return SYNTAX_TEXT;
}

int foreign_refuse(const struct line *head, size_t count, struct error *error)
{
    enum syntax syntax = syntax_of(head, count);

    for (size_t i = 0; i < COUNT(kinds); i++) {
        if (kinds[i].syntax == syntax && mentions(head, count, kinds[i].sign))
            return fail(error, EINVAL, "%s", kinds[i].message);
    }
    return 0;
}
