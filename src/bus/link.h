/* An open port or connection, locked against other programs. One thread at a time. */
#pragma once

#include "bus/line.h"
#include "util/problem.h"

struct link {
    struct line line;
    int fd;   /* non-blocking; -1 while closed */
    int lock; /* held while it is not -1 */
    struct _modbus *port;
};

#define LINK_CLOSED(line) ((struct link){(line), -1, -1})

/* A gateway may take half a minute; gives up at once when `stop` becomes readable. */
bool link_open(struct link *link, int stop, struct problem *problem);
/* `frame` is whole, with its CRC or TCP header. Sets errno on failure. */
bool link_send(struct link *link, const uint8_t *frame, size_t size);
/* Ends a gateway's connection but keeps the lock, for link_open() to follow. */
void link_hang_up(struct link *link);
void link_close(struct link *link);

/* The two halves of link_open() and link_close(), in serial.c and gateway.c. */
bool serial_open(struct link *link, struct problem *problem);
bool serial_send(struct link *link, const uint8_t *frame, size_t size);
void serial_close(struct link *link);
bool gateway_open(struct link *link, int stop, struct problem *problem);
