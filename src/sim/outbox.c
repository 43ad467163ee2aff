#include "sim/outbox.h"

#include <string.h>

/* Between its first and its last byte, a burst goes out in pieces, as from a UART's buffer. */
#define PIECE (8 * MILLISECOND)

void sim_outbox_add(struct sim_outbox *outbox, const struct sim_burst *burst)
{
    size_t at = outbox->count;

    if (at == SIM_MAX_BURSTS || !burst->size)
        return;
    for (; at > 0 && outbox->bursts[at - 1].begin > burst->begin; at--)
        outbox->bursts[at] = outbox->bursts[at - 1];
    outbox->bursts[at] = *burst;
    outbox->count++;
}

static void remove_burst(struct sim_outbox *outbox, size_t at)
{
    outbox->count--;
    memmove(outbox->bursts + at, outbox->bursts + at + 1,
            (outbox->count - at) * sizeof *outbox->bursts);
}

void sim_outbox_cancel(struct sim_outbox *outbox, usec_t time)
{
    bool overdue = false;

    for (size_t i = 0; i < outbox->count; i++)
        overdue |= outbox->bursts[i].begin <= time && !outbox->bursts[i].sent;
    for (size_t i = outbox->count; overdue && i-- > 0;)
        if (!outbox->bursts[i].sent)
            remove_burst(outbox, i);
}

static size_t bytes_due(const struct sim_burst *burst, usec_t now)
{
    if (now >= burst->end)
        return burst->size;
    if (now <= burst->begin)
        return 0;
    return (size_t)((now - burst->begin) * (usec_t)burst->size / (burst->end - burst->begin));
}

static usec_t next_due(const struct sim_burst *burst, usec_t now)
{
    usec_t byte = burst->begin +
                  (burst->end - burst->begin) * (usec_t)(burst->sent + 1) / (usec_t)burst->size;

    return MIN(burst->end, MAX(byte + 1, burst->sent ? now + PIECE : 0));
}

usec_t sim_outbox_flush(struct sim_outbox *outbox, struct sim_port *port)
{
    usec_t now = clock_now(), next = NEVER;

    for (size_t i = 0; i < outbox->count;) {
        struct sim_burst *burst = &outbox->bursts[i];
        size_t due = bytes_due(burst, now);

        if (due > burst->sent) {
            sim_port_send(port, burst->peer, burst->bytes + burst->sent, due - burst->sent);
            burst->sent = due;
            if (burst->reply)
                outbox->replied = now;
        }
        if (burst->sent == burst->size) {
            remove_burst(outbox, i);
        } else {
            next = MIN(next, next_due(burst, now));
            i++;
        }
    }
    return next;
}
