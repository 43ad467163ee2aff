#include "util/clock.h"

#include "util/alloc.h"

#include <errno.h>
#include <time.h>

static usec_t read_clock(clockid_t clock)
{
    struct timespec time;

    clock_gettime(clock, &time);
    return time.tv_sec * SECOND + time.tv_nsec / 1000;
}

usec_t clock_now(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

usec_t clock_wall(void)
{
    return read_clock(CLOCK_REALTIME);
}

int clock_poll(struct pollfd *fds, unsigned count, usec_t until)
{
    for (;;) {
        usec_t left = until - clock_now();

        left = MAX(left, 0);
        struct timespec wait = {(time_t)(left / SECOND), (long)(left % SECOND * 1000)};
        int ready = ppoll(fds, count, until >= NEVER ? NULL : &wait, NULL);

        if (ready >= 0 || errno != EINTR)
            return ready;
    }
}

void clock_sleep_until(usec_t until)
{
    clock_poll(NULL, 0, until);
}
