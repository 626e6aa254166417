/* archive.h: old records that are paged out, and that collections must then leave alone.
 *
 * Some records are all that holds a guest in the busy heap. The first thread looks after them. */
#ifndef STRESS_ARCHIVE_H
#define STRESS_ARCHIVE_H

void archive_create(void);
void archive_destroy(void);

/* Fails if a collection has touched the records since the last turn, though they were cold. Then
 * checks and replaces a few guests, pages everything out again, and starts a full collection. */
void archive_turn(void);

/* Call before and after anything else that has to read every object, on any thread. */
void archive_excuse(int change);

#endif
