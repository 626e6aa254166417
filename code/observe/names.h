/* names.h: the strings that mps_telemetry_intern has copied, and the addresses that they name.
 *
 * These calls take a lock and may call malloc, so they are not for when threads are stopped. */
#ifndef OBSERVE_NAMES_H
#define OBSERVE_NAMES_H

#include "base/base.h"

enum { NAMES_LONGEST = 255 };

/* Returns a new label. If memory is short, it stands for no string. */
MPS_INTERNAL mps_label_t names_intern(const char *string);

/* Gives `address` the label's string and returns that; or, if the label has none, takes away the
 * address's name and returns null. */
MPS_INTERNAL const char *names_give(const void *address, mps_label_t label);

/* Takes away the address's name. Takes no lock if no address has one. */
MPS_INTERNAL void names_forget(const void *address);

/* Room for any description. */
struct description {
    char text[NAMES_LONGEST + 1];
};

/* The address's name; or else `kind` and the address, as in "AMC 0x7f00". */
MPS_INTERNAL struct description names_describe(const void *address, const char *kind);

/* Whether some thread is in the middle of one of these calls. */
MPS_INTERNAL bool names_busy(void);

#endif
