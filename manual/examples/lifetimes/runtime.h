/* runtime.h: the little runtime that the recipes share. Each adds only its way of scanning.
 *
 * The arena stays parked and the stack is not a root, so an object dies or moves exactly when a
 * recipe calls collect(), and only `roots` keeps anything alive. */
#ifndef RUNTIME_H
#define RUNTIME_H

#include "mps.h"

/* A slot holds null, the address of an object, or the address of something outside the arena. */
typedef struct object_s {
    unsigned size; /* In bytes. */
    int kind;      /* A recipe's own kinds count up from PLAIN. */
    mps_word_t number;
    mps_addr_t slots[];
} object_s;

enum { PADDING = -2, FORWARDED, PLAIN };
enum { ROOT_COUNT = 4 };

extern mps_arena_t arena;
extern mps_fmt_t format;
extern object_s *roots[ROOT_COUNT];

/* Each recipe defines this. It is called for every object whose kind is above PLAIN. */
mps_res_t scan_special(mps_ss_t ss, object_s *object);

/* Fixes an object's slots from `first` up to `limit`, at the rank of the object. */
mps_res_t scan_slots(mps_ss_t ss, object_s *object, size_t first, size_t limit);

size_t slot_count(const object_s *object);

/* Creates the arena, the format, the roots and a moving pool. */
void start_runtime(void);

/* Makes an object whose slots are null: on that allocation point, or in the moving pool. */
object_s *make_in(mps_ap_t ap, int kind, mps_word_t number, size_t slots);
object_s *make(int kind, mps_word_t number, size_t slots);

void collect(void);

/* Ends the program unless the condition holds. */
#define CHECK(condition) check(condition, #condition)
#define MUST(call) check((call) == MPS_RES_OK, #call)
void check(int holds, const char *text);

#endif
