/* faults.h: makes the library's requests for memory, threads and descriptors fail.
 *
 * The linker sends those calls through faults.c. Calls made inside the C library and the C++
 * runtime are not affected. */
#ifndef TEST_FAULTS_H
#define TEST_FAULTS_H

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Lets `successes` requests through and fails the next; if `lasting`, every later one too. */
void faults_begin(long successes, bool lasting);

/* Lets all requests through again. */
void faults_end(void);

/* The name of the first call failed since faults_begin, or null. */
const char *faults_first(void);

#ifdef __cplusplus
}
#endif

#endif
