/* Name lookups that can be abandoned, which getaddrinfo() alone cannot. */
#pragma once

#include "util/clock.h"
#include "util/endpoint.h"

#include <netdb.h>

/* Gives 0 and a list for freeaddrinfo(), or an EAI_ code: EAI_AGAIN at `until` or on `stop`. */
int lookup_host(const struct endpoint *endpoint, int stop, usec_t until, struct addrinfo **found);
