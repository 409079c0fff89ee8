/* Preloaded into an installation's processes: adds CLOCK_OFFSET_S seconds to the wall clock, and
   replaces the host name. Monotonic clocks are unchanged. */
#define _GNU_SOURCE
#include <errno.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

static long offset_s;

__attribute__((constructor)) static void read_offset(void) {
    const char *text = getenv("CLOCK_OFFSET_S");
    /* Valkey and Redis wait for absolute wall-clock deadlines, so a shift would make them spin. */
    if (text && !strstr(program_invocation_short_name, "-server")) offset_s = atol(text);
}

int clock_gettime(clockid_t clock_id, struct timespec *result) {
    int status = syscall(SYS_clock_gettime, clock_id, result);
    if (status == 0 && (clock_id == CLOCK_REALTIME || clock_id == CLOCK_REALTIME_COARSE))
        result->tv_sec += offset_s;
    return status;
}

int gettimeofday(struct timeval *result, void *time_zone) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    TIMESPEC_TO_TIMEVAL(result, &now);
    return 0;
}

time_t time(time_t *result) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    if (result) *result = now.tv_sec;
    return now.tv_sec;
}

/* Some builds of Python wait for a lock until a wall-clock deadline, which the kernel evaluates. */
int sem_timedwait(sem_t *semaphore, const struct timespec *deadline) {
    struct timespec real_deadline = {deadline->tv_sec - offset_s, deadline->tv_nsec};
    return sem_clockwait(semaphore, CLOCK_REALTIME, &real_deadline);
}

int gethostname(char *name, size_t size) {
    snprintf(name, size, "ground");
    return 0;
}
