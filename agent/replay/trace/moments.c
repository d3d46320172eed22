#include "replay/trace/moments.h"

#include "base/memory.h"
#include "base/text.h"

#include <string.h>

#define UNIT_DAY (86400 * UNIT_SECOND)
#define WEEK (SECOND * 86400 * 7)

static const char *const names[MOMENTS] = {"arrival", "start", "end"};

void moments_start(struct moments *moments, struct reader *reader, const struct columns *columns)
{
    const struct trace_options *options = reader->options;

    *moments = (struct moments){
        .reader = reader,
        .tool_unit = columns->tool_unit,
        .needed = {options->by_arrival || options->arrival_column, columns->span, columns->span},
        .ordered = options->day_first || options->month_first,
        .order = options->month_first ? MONTH_FIRST : DAY_FIRST,
    };
    memcpy(moments->column, columns->moment, sizeof moments->column);
    memcpy(moments->unit, columns->moment_unit, sizeof moments->unit);
}

void moments_free(struct moments *moments)
{
    free(moments->others);
}

/* A wrong unit keeps the order, so it matters only where gaps do. */
static bool gaps_count(const struct moments *moments)
{
    const struct trace_options *options = moments->reader->options;

    return options->by_arrival || options->judged || moments->needed[MOMENT_END];
}

/* The unit in which the number, as a time since 1970, falls between 2001 and 2039; or 0. */
static int64_t epoch_unit(const char *text)
{
    struct time_cell cell;

    for (int64_t unit = UNIT_SECOND; unit > 0; unit /= 1000) {
        if (cell_duration(text, unit, &cell) == 0 && cell.us >= 1000000000 * SECOND &&
            cell.us < 2200000000 * SECOND)
            return unit;
    }
    return 0;
}

/* Spreadsheets count days from 1900. These are the years 2000 to 2039. */
static bool may_count_days(const char *text)
{
    struct time_cell cell;

    return cell_duration(text, UNIT_SECOND, &cell) == 0 && cell.us >= 36526 * SECOND &&
           cell.us < 51136 * SECOND;
}

static int64_t guess_unit(const struct moments *moments, const char *text)
{
    struct reader *reader = moments->reader;
    int64_t usual = moments->tool_unit ?: reader->unit ?: UNIT_SECOND, epoch = epoch_unit(text);
    bool days = usual != UNIT_DAY && may_count_days(text);
    bool surely_days = days && strlen(text + strcspn(text, ".,")) > strlen(".1234");

    if (!gaps_count(moments))
        return epoch ? epoch : usual;
    if (epoch > usual)
        reader_note(reader,
                    "read '%.40s' as a time since 1970; for another meaning, end its column's name "
                    "in a unit, such as start_ms",
                    text);
    else if (epoch && epoch < usual && !reader->unit_known)
        reader_note(reader,
                    "'%.40s' counts fractions of a second; if the durations do too, add "
                    "--unit",
                    text);
    else if (days)
        reader_note(reader,
                    surely_days ? "read '%.40s' as a spreadsheet's count of days; if it is "
                                  "seconds, end its column's name in _s"
                                : "'%.40s' may be a spreadsheet's count of days; if so, end its "
                                  "column's name in _days",
                    text);
    else if (!epoch && usual != UNIT_SECOND && !moments->tool_unit)
        reader_note(reader, "read the arrivals in the unit of the durations; for another, head "
                            "their column arrival_s, for example");
    return epoch ? epoch : surely_days ? UNIT_DAY : usual;
}

static bool read_number(struct moments *moments, enum moment moment, const char *text, int64_t *us)
{
    struct reader *reader = moments->reader;
    char mark = reader->mark ? reader->mark : reader->likely_mark;
    int64_t unit = moments->unit[moment];
    struct time_cell cell;

    if (cell_duration(text, 1, &cell) < 0)
        return false;
    /* A spreadsheet shows a long number as 1.7E+12, and saves it so: the time is gone. */
    if (strstr(text, "E+") && strlen(text) < strlen("1.700000000E+12") && epoch_unit(text))
        return false;
    if (cell.bare && !unit && !moments->bare_unit)
        moments->bare_unit = guess_unit(moments, text);
    if (cell.bare && cell_duration(text, unit ? unit : moments->bare_unit, &cell) < 0)
        return false;
    if (cell_has_one_colon(text) && gaps_count(moments))
        NOTE_ONCE(reader, &moments->said_clock,
                  "read the %s '%.40s' as minutes and seconds; write a time of day as 10:30:00",
                  names[moment], text);
    *us = cell.doubtful && cell.mark != mark ? cell.grouped_us : cell.us;
    return true;
}

static void set_moments(struct trace *trace, const struct other_reading *reading)
{
    if (reading->task < trace->tasks)
        memcpy(trace->detail[reading->task].moment_us, reading->us, sizeof reading->us);
}

static void settle_order(struct moments *moments, enum date_order order)
{
    for (size_t i = 0; order == MONTH_FIRST && i < moments->other_count; i++)
        set_moments(moments->reader->trace, &moments->others[i]);
    moments->other_count = 0;
    moments->ordered = true;
    moments->order = order;
}

/* Dates and numbers count from different origins, so one table cannot have both. */
static bool read_cell(struct moments *moments, enum moment moment, const char *text,
                      struct date *date)
{
    if (!moments->saw_number && date_read(text, date) == 0) {
        if (!moments->ordered && MIN(date->us[DAY_FIRST], date->us[MONTH_FIRST]) == NO_TIME)
            settle_order(moments, date->us[DAY_FIRST] == NO_TIME ? MONTH_FIRST : DAY_FIRST);
        if (date->coarse && moments->reader->options->judged)
            NOTE_ONCE(moments->reader, &moments->said_coarse,
                      "'%.40s' has no seconds, so jobs may seem to start together that did not; "
                      "save the times in full",
                      text);
        moments->saw_date = true;
        return date->us[moments->order] != NO_TIME;
    }
    if (moments->saw_date || !read_number(moments, moment, text, date->us))
        return false;
    date->us[MONTH_FIRST] = date->us[DAY_FIRST];
    moments->saw_number = true;
    return true;
}

static void drop_column(struct moments *moments, enum moment moment)
{
    struct trace *trace = moments->reader->trace;

    moments->column[moment] = -1;
    for (size_t i = 0; i < trace->tasks; i++)
        trace->detail[i].moment_us[moment] = NO_TIME;
    for (size_t i = 0; i < moments->other_count; i++)
        moments->others[i].us[moment] = NO_TIME;
}

/* Unless they are needed, times that cannot be read cost only their column. */
static int refuse_cell(struct moments *moments, enum moment moment, const char *text)
{
    struct reader *reader = moments->reader;
    int column = moments->column[moment];
    const char *rest = moments->saw_date || moments->saw_number ? ", like those before it" : "";

    for (enum moment each = 0; each < MOMENTS; each++) {
        if (moments->column[each] == column && moments->needed[each])
            return fail_at(reader,
                           "'%.40s' is not %s %s time; write a number in full or a date such as "
                           "2024-01-31 12:00:00%s",
                           text, each == MOMENT_START ? "a" : "an", names[each], rest);
        if (moments->column[each] == column)
            drop_column(moments, each);
    }
    if (moment == MOMENT_ARRIVAL || reader->options->judged)
        reader_note(reader,
                    "line %" PRIu64 ": '%.40s' is not a number or a date such as 2024-01-31 "
                    "12:00:00%s, so %s times are ignored",
                    reader->line.number, text, rest, names[moment]);
    return 0;
}

/* From 1/5 to 1/6 is a night or a month. The first is a job. */
static int settle_by_span(struct moments *moments, const struct date date[MOMENTS])
{
    struct reader *reader = moments->reader;
    const int64_t *start = date[MOMENT_START].us, *end = date[MOMENT_END].us;

    if (*start == NO_TIME || *end == NO_TIME || end[0] - start[0] == end[1] - start[1])
        return 0;
    for (enum date_order order = DAY_FIRST; order <= MONTH_FIRST; order++) {
        if (end[order] >= start[order] && end[order] - start[order] < WEEK) {
            reader_note(reader,
                        "read the dates with the %s first, which makes the job on line %" PRIu64
                        " last under a week; --dates sets the order",
                        order == DAY_FIRST ? "day" : "month", reader->line.number);
            settle_order(moments, order);
            return 0;
        }
    }
    return moments->needed[MOMENT_END]
               ? fail_at(reader, "the job's length depends on whether its dates have the day or "
                                 "the month first; add --dates day-first or --dates month-first")
               : 0;
}

static int keep_other_reading(struct moments *moments, const struct row *row,
                              const struct date date[MOMENTS])
{
    struct reader *reader = moments->reader;
    struct other_reading other = {.task = reader->trace->tasks};
    int differs = -1;

    /* The row above may have been skipped. */
    if (moments->other_count > 0 && moments->others[moments->other_count - 1].task == other.task)
        moments->other_count--;
    for (enum moment moment = 0; moment < MOMENTS; moment++) {
        other.us[moment] = date[moment].us[MONTH_FIRST];
        if (differs < 0 && other.us[moment] != date[moment].us[DAY_FIRST])
            differs = moments->column[moment];
    }
    if (differs < 0)
        return 0;
    if (RESERVE(moments->others, moments->other_capacity, moments->other_count + 1) < 0)
        return fail(reader->error, ENOMEM, "%m");
    if (moments->other_count == 0)
        error_set(&moments->doubt,
                  "line %" PRIu64 ": '%.40s' may have the day or the month first, and no row "
                  "settles it; add --dates day-first or --dates month-first",
                  reader->line.number, row_cell(row, differs));
    moments->others[moments->other_count++] = other;
    return 0;
}

int moments_read(struct moments *moments, const struct row *row, int64_t us[MOMENTS])
{
    static const struct date none = {.us = {NO_TIME, NO_TIME}};
    struct date date[MOMENTS] = {none, none, none};
    int status = 0;

    for (enum moment moment = 0; moment < MOMENTS && status == 0; moment++) {
        const char *text = row_cell(row, moments->column[moment]);

        if (moment > 0 && moments->column[moment] == moments->column[moment - 1]) {
            date[moment] = date[moment - 1];
        } else if (!cell_is_missing(text) && !read_cell(moments, moment, text, &date[moment])) {
            date[moment] = none;
            status = refuse_cell(moments, moment, text);
        }
    }
    if (status == 0 && !moments->ordered)
        status = settle_by_span(moments, date);
    if (status == 0 && !moments->ordered)
        status = keep_other_reading(moments, row, date);
    for (enum moment moment = 0; moment < MOMENTS; moment++)
        us[moment] = date[moment].us[moments->order];
    return status;
}

/* It does not if all tasks are from one day: the other order then shifts them alike. */
static bool order_matters(const struct moments *moments)
{
    const struct trace *trace = moments->reader->trace;
    int64_t shift = NO_TIME;
    size_t next = 0;

    for (size_t task = 0; task < trace->tasks && moments->other_count > 0; task++) {
        const int64_t *us = trace->detail[task].moment_us, *other = us;

        if (next < moments->other_count && moments->others[next].task == task)
            other = moments->others[next++].us;
        for (enum moment moment = 0; moment < MOMENTS; moment++) {
            if (us[moment] == NO_TIME)
                continue;
            if (shift != NO_TIME && shift != other[moment] - us[moment])
                return true;
            shift = other[moment] - us[moment];
        }
    }
    return false;
}

int moments_finish(struct moments *moments)
{
    struct reader *reader = moments->reader;

    if (!order_matters(moments))
        return 0;
    if (moments->needed[MOMENT_ARRIVAL])
        return fail(reader->error, EINVAL, "%s", moments->doubt.text);
    reader_note(reader, "%.200s. Until then the tasks keep the file's order", moments->doubt.text);
    /* Which jobs overlapped within a day is the same in both orders, so the starts stay. */
    for (size_t i = 0; i < reader->trace->tasks; i++)
        reader->trace->detail[i].moment_us[MOMENT_START] = trace_task(reader->trace, i).start_us;
    drop_column(moments, MOMENT_ARRIVAL);
    return 0;
}
