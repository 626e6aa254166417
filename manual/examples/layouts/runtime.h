/* runtime.h: what the examples of layouts share: one moving pool, a stack and some globals. */
#ifndef LAYOUTS_RUNTIME_H
#define LAYOUTS_RUNTIME_H

#include "mpslayout.h"

#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))

/* Ends the program if the condition is false. */
#define EXPECT(condition) expect(condition, #condition)
void expect(int holds, const char *condition);

typedef mps_word_t value_t;

extern mps_arena_t arena;
extern mps_fmt_t format;
extern value_t globals[4]; /* An exact root. */

void set_up(const mps_layout_s *layout);
void tear_down(void);

/* A block of `size` bytes that starts with `count` given words, and is otherwise zero. */
mps_word_t *allocate(size_t size, const mps_word_t *words, size_t count);

/* Runs a step in frames of its own, wipes them so that they pin nothing, and collects. */
void run_and_collect(void (*step)(void));

/* Whether collections have moved at least that many bytes so far. */
int have_moved(size_t bytes);

#endif
