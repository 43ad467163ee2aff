#include "util/log.h"

#include "util/text.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

static const char *const names[] = {"error", "warn", "info", "debug", NULL};
static const int priorities[] = {3, 4, 6, 7};
static enum log_level threshold = LOG_LEVEL_INFO;

bool log_set_level(const char *name)
{
    int level = text_index(name, names);

    if (level >= 0)
        threshold = level;
    return level >= 0;
}

/* systemd names the journal's socket, so that a redirected stderr can be told from it. */
static bool goes_to_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char ours[48];

    if (!stream || fstat(STDERR_FILENO, &status) < 0)
        return false;
    snprintf(ours, sizeof ours, "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(ours, stream) == 0;
}

void log_write(enum log_level level, const char *format, ...)
{
    char stamp[32];
    struct buf line = {0};
    va_list arguments;

    if (level > threshold)
        return;
    if (goes_to_journal()) {
        buf_printf(&line, "<%d>", priorities[level]);
    } else {
        time_t now = time(NULL);

        strftime(stamp, sizeof stamp, "%FT%TZ", gmtime_r(&now, &(struct tm){0}));
        buf_printf(&line, "%s %-5s ", stamp, names[level]);
    }
    va_start(arguments, format);
    text_add_message(&line, 1024, format, arguments);
    va_end(arguments);
    buf_puts(&line, "\n");
    fwrite(line.data, 1, line.size, stderr);
    buf_free(&line);
}
