// Preloaded by faults.py: the wall clock is off by the seconds in the file FALSE_CLOCK, an int64.
// libfaketime 0.9.10 will not do, since it also moves Python's waits on the monotonic clock.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <time.h>

static volatile long zero, *offset = &zero;

__attribute__((constructor)) static void watch(void) {
    offset = mmap(0, 8, PROT_READ, MAP_SHARED, open(getenv("FALSE_CLOCK"), O_RDONLY), 0);
}

int clock_gettime(clockid_t clock, struct timespec *now) {
    static int (*real)(clockid_t, struct timespec *);
    real = real ?: dlsym(RTLD_NEXT, "clock_gettime");
    int result = real(clock, now);
    now->tv_sec += clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE ? *offset : 0;
    return result;
}

int gettimeofday(struct timeval *now, void *zone) {
    struct timespec exact;
    clock_gettime(CLOCK_REALTIME, &exact);
    TIMESPEC_TO_TIMEVAL(now, &exact);
    return 0;
}

// A wait for a time of day must feel a step that comes meanwhile, so it is cut into short ones.
int pthread_cond_timedwait(pthread_cond_t *cond, pthread_mutex_t *lock, const struct timespec *end) {
    static int (*real)(pthread_cond_t *, pthread_mutex_t *, const struct timespec *);
    real = real ?: dlsym(RTLD_NEXT, "pthread_cond_timedwait");
    if (end->tv_sec < 1000000000) return real(cond, lock, end);
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    long left = (end->tv_sec - now.tv_sec) * 1000000000 + end->tv_nsec - now.tv_nsec;
    if (left <= 0) return ETIMEDOUT;
    long until = now.tv_nsec + (left < 20000000 ? left : 20000000);
    now = (struct timespec){now.tv_sec - *offset + until / 1000000000, until % 1000000000};
    real(cond, lock, &now);
    return 0;
}
