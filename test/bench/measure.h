/* measure.h: the clock, the memory of this process, and the check that a result is right. */
#ifndef MEASURE_H
#define MEASURE_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static inline double now(void)
{
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return (double)t.tv_sec + (double)t.tv_nsec / 1e9;
}

static inline void require(int holds, const char *claim)
{
    if (!holds) {
        fprintf(stderr, "wrong result: expected that %s\n", claim);
        exit(1);
    }
}

/* One of the kernel's figures, such as "VmRSS:". */
static inline double status_mib(const char *name)
{
    char line[128];
    double kib = 0;
    FILE *status = fopen("/proc/self/status", "r");
    require(status != NULL, "/proc/self/status can be read");
    while (fgets(line, sizeof line, status) != NULL)
        if (strncmp(line, name, strlen(name)) == 0)
            kib = strtod(line + strlen(name), NULL);
    fclose(status);
    return kib / 1024;
}

#endif
