/* phrase.h: reads words, numbers and units as people type them, whatever the locale. */
#ifndef PLINTH_PHRASE_H
#define PLINTH_PHRASE_H

#include "base/base.h"

/* Part of a string. */
struct phrase {
    const char *base, *limit;
};

/* Spellings, between bars, and what they multiply a number by. A list ends with a null one. */
struct phrase_unit {
    const char *spellings;
    double scale;
};

static inline size_t phrase_length(struct phrase phrase)
{
    return (size_t)(phrase.limit - phrase.base);
}

/* The length of the blank that the phrase starts with, or 0. No-break spaces count. */
MPS_INTERNAL size_t phrase_blank(struct phrase phrase);
MPS_INTERNAL struct phrase phrase_trim(struct phrase phrase);

/* If the phrase starts with a quotation, gives what is in it and returns its end; else null. */
MPS_INTERNAL const char *phrase_quotation(struct phrase *inside_o, struct phrase phrase);

/* Which of the spellings, between bars and in lower case, the phrase is, from 0; or -1. Its case,
 * hyphens and underscores do not count. */
MPS_INTERNAL int phrase_choice(struct phrase phrase, const char *spellings);

/* The scale of that unit, or 0. */
MPS_INTERNAL double phrase_scale(struct phrase phrase, const struct phrase_unit units[]);

/* Reads a decimal number that is not negative, and its unit. The spelling "" allows none, and 0
 * never needs one. */
MPS_INTERNAL bool phrase_quantity(double *quantity_o, struct phrase phrase,
                                  const struct phrase_unit units[]);

#endif
