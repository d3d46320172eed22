/* What ps, pgrep and pkill take for our command line. Both functions overwrite main()'s argv. */
#pragma once

/* Blanks these words, which are the last of the command line. */
void title_drop(char **words);

/* Replaces the whole command line, with as much of `title` as fits. */
void title_replace(const char *title);
