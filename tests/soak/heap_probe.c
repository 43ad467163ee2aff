/* For LD_PRELOAD: appends the bytes that malloc has handed out to the file $HEAP_PROBE, often. */
#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static void *report(void *file)
{
    do {
        struct mallinfo2 heap = mallinfo2();

        fprintf(file, "%zu\n", heap.uordblks + heap.hblkhd);
        usleep(100000);
    } while (fflush(file) == 0);
    return NULL;
}

__attribute__((constructor)) static void start(void)
{
    const char *path = getenv("HEAP_PROBE");
    FILE *file = path ? fopen(path, "we") : NULL;
    sigset_t all, before;
    pthread_t thread;

    /* The thread must leave all signals to the daemon. */
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    if (!file || pthread_create(&thread, NULL, report, file) != 0)
        abort();
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}
