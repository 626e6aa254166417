/* pager.h: pages memory out on a machine without swap, as far as the library can tell.
 *
 * An evicted block cannot be read or written. The first touch faults, is counted, and brings it
 * back. The library's questions about residency and major faults are answered to match. */
#ifndef STRESS_PAGER_H
#define STRESS_PAGER_H

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Whether the library can be told of paging on this system. If not, nothing is ever evicted. */
bool pager_works(void);

/* Evicts the blocks that a range overlaps. Only one thread may call this. */
void pager_evict(const void *base, size_t size);

bool pager_is_evicted(const void *address);

/* The number of blocks that touches have brought back. */
size_t pager_faults(void);

/* Brings everything back, and forgets it. Call this before the memory is unmapped. */
void pager_reset(void);

#ifdef __cplusplus
}
#endif

#endif
