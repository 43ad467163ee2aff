/* For LD_PRELOAD: connecting over IPv4 never returns, and at once an hour has passed. */
#include <stdatomic.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static atomic_bool stuck;

int connect(int fd, __CONST_SOCKADDR_ARG addr, socklen_t len)
{
    if (addr.__sockaddr__->sa_family != AF_INET)
        return (int)syscall(SYS_connect, fd, addr.__sockaddr__, len);
    for (stuck = 1;;)
        pause();
}

int clock_gettime(clockid_t clock_id, struct timespec *tp)
{
    int result = (int)syscall(SYS_clock_gettime, clock_id, tp);

    if (stuck && clock_id == CLOCK_MONOTONIC)
        tp->tv_sec += 3600;
    return result;
}
