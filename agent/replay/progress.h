/* A line of progress on standard error, if that is a terminal and the replay takes a while. */
#pragma once

/* Names the work that starts now. */
void progress_begin(const char *work);

/* `part` is from 0 to 1, or negative if the end is not known. */
void progress_show(double part);

/* Wipes the line. Call it before printing anything else. */
void progress_clear(void);
