/* faults.h: makes the library's requests for memory, threads and descriptors fail, and makes up
 * the machine that it runs on.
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

/* What the library is told about its surroundings. Zero in a field means the truth. */
struct faults_machine {
    const char *root; /* A folder that stands for / when it opens a file. */
    unsigned processors;
    bool set_user_id;
    bool ignores_hints; /* It places every mapping where it likes. */
};

extern struct faults_machine faults_machine;

#ifdef __cplusplus
}
#endif

#endif
