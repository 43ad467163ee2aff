#include "daemon/notify.h"

#include "util/log.h"
#include "util/text.h"

#include <inttypes.h>
#include <sys/socket.h>
#include <systemd/sd-daemon.h>

void notify_ready(void)
{
    sd_notify(0, "READY=1");
}

void notify_reloading(void)
{
    sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%" PRId64, clock_now());
}

void notify_stopping(void)
{
    sd_notify(0, "STOPPING=1");
}

void notify_status(const char *status)
{
    struct buf line = {0};

    text_add_printable(&line, status);
    sd_notifyf(0, "STATUS=%s", buf_text(&line));
    buf_free(&line);
}

usec_t notify_watchdog_period(void)
{
    uint64_t limit;

    return sd_watchdog_enabled(0, &limit) > 0 ? (usec_t)limit / 3 : NEVER;
}

void notify_watchdog(void)
{
    sd_notify(0, "WATCHDOG=1");
}

int notify_socket(void)
{
    int count = sd_listen_fds(1);

    if (count < 1)
        return -1;
    if (count > 1)
        log_warn("systemd passed %d sockets; only the first is served", count);
    if (sd_is_socket(SD_LISTEN_FDS_START, AF_UNSPEC, SOCK_STREAM, 1) > 0)
        return SD_LISTEN_FDS_START;
    log_warn("the socket from systemd is not a listening stream; the unit needs ListenStream=");
    return -1;
}
