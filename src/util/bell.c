#include "util/bell.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>

int bell_create(void)
{
    int bell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);

    if (bell < 0) {
        perror("eventfd");
        abort();
    }
    return bell;
}

void bell_ring(int bell)
{
    eventfd_write(bell, 1);
}

void bell_hush(int bell)
{
    eventfd_read(bell, &(eventfd_t){0});
}
