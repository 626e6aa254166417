/* ballast.h: a mass of old objects that is thinned out and filled up by turns.
 *
 * The graphs alone are too small to set off compaction or page tracking. With ballast beside them,
 * their objects undergo both. */
#ifndef STRESS_BALLAST_H
#define STRESS_BALLAST_H

/* Does nothing unless the options ask for ballast and for AMC. */
void ballast_create(void);
void ballast_destroy(void);

/* Checks every object, then drops most of them or replaces those dropped. For one thread only. */
void ballast_turn(void);

#endif
