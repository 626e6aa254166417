/* mpsavm.h: arenas that take their memory from the operating system. */
#ifndef _mps_avm_h
#define _mps_avm_h

#include "mps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The class of such arenas. They grow on demand, and give back what they do not need. */
mps_arena_class_t mps_arena_class_vm(void);

/* Hints how much address space to add at each growth. `desired` must be at least `minimum`. */
mps_res_t mps_arena_vm_growth(mps_arena_t arena, size_t desired, size_t minimum);

#ifdef __cplusplus
}
#endif

#endif
