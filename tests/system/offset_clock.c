/* An LD_PRELOAD library that adds an offset to the wall clock, and leaves monotonic clocks alone.
 * The offset, in seconds, is the int64 in the file CLOCK_OFFSET_FILE, which all processes share.
 * libfaketime cannot do this here: it deadlocks with Redis's allocator, and breaks time.sleep(). */
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static const int64_t zero;
static const volatile int64_t *offset_s = &zero;

__attribute__((constructor)) static void map_offset(void) {
    const char *path = getenv("CLOCK_OFFSET_FILE");
    int descriptor = path ? open(path, O_RDONLY) : -1;
    if (descriptor < 0) abort();
    offset_s = mmap(NULL, sizeof zero, PROT_READ, MAP_SHARED, descriptor, 0);
    close(descriptor);
}

int clock_gettime(clockid_t clock_id, struct timespec *result) {
    int status = syscall(SYS_clock_gettime, clock_id, result);
    if (status == 0 && (clock_id == CLOCK_REALTIME || clock_id == CLOCK_REALTIME_COARSE))
        result->tv_sec += *offset_s;
    return status;
}

int gettimeofday(struct timeval *result, void *zone) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    result->tv_sec = now.tv_sec;
    result->tv_usec = now.tv_nsec / 1000;
    return 0;
}

time_t time(time_t *result) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    if (result) *result = now.tv_sec;
    return now.tv_sec;
}
