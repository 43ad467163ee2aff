/*
 * What crosses the control socket: a command asks for one turn on a bus, and gets its result.
 * Both ends are the same program, so each message is a struct, marked with the version. It is not
 * a public interface.
 */
#pragma once

#include "bus/exchange.h"
#include "bus/line.h"

#define TURN_MARK "meter-exporter " VERSION

struct turn_request {
    char mark[40];
    struct line line;       /* names the bus, and gives the settings for this one request */
    struct request request; /* with an empty PDU, it only asks whether the daemon has the bus */
};

enum turn_status {
    TURN_DONE,
    TURN_NO_BUS,  /* the daemon does not poll this bus */
    TURN_REFUSED, /* with an error */
};

struct turn_reply {
    char mark[40];
    enum turn_status status;
    struct line line; /* the daemon's own settings */
    struct result result;
    struct error error; /* also for OUTCOME_IO */
};

/* Each connects or binds a new SOCK_SEQPACKET socket; -1 with errno on failure. */
int turn_connect(const char *path);
int turn_bind(const char *path);

/* Never waits. Marks the reply. */
void turn_answer(int client, struct turn_reply *reply);
