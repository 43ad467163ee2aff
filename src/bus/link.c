#include "bus/link.h"

#include <sys/socket.h>
#include <unistd.h>

bool link_open(struct link *link, int stop, struct problem *problem)
{
    bool open = link->line.transport == TRANSPORT_SERIAL ? serial_open(link, problem)
                                                         : gateway_open(link, stop, problem);

    if (!open)
        link_close(link);
    return open;
}

bool link_send(struct link *link, const uint8_t *frame, size_t size)
{
    /* libmodbus would give every TCP request the transaction number 0. */
    if (!link->port)
        return send(link->fd, frame, size, MSG_NOSIGNAL) == (ssize_t)size;
    return serial_send(link, frame, size);
}

void link_hang_up(struct link *link)
{
    if (link->port)
        serial_close(link);
    else if (link->fd >= 0)
        close(link->fd);
    link->fd = -1;
}

void link_close(struct link *link)
{
    link_hang_up(link);
    if (link->lock >= 0)
        close(link->lock);
    link->lock = -1;
}
