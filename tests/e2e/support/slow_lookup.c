/* For LD_PRELOAD: "slow.test" takes an hour to look up, and "unknown.test" does not exist. */
#include <dlfcn.h>
#include <netdb.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

typedef int lookup(const char *, const char *, const struct addrinfo *, struct addrinfo **);

int getaddrinfo(const char *name, const char *service, const struct addrinfo *req,
                struct addrinfo **pai)
{
    if (!name || !strstr(name, ".test") || (req && req->ai_flags & AI_NUMERICHOST))
        return ((lookup *)dlsym(RTLD_NEXT, "getaddrinfo"))(name, service, req, pai);
    if (strcmp(name, "slow.test") == 0) {
        fputs("the slow lookup has begun\n", stderr);
        sleep(3600);
    }
    return EAI_NONAME;
}
