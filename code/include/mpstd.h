/* mpstd.h: macros that describe the platform. No other header includes this one. */
#ifndef _mps_td_h
#define _mps_td_h

#if !defined(__linux__) || !defined(__LP64__) || !(defined(__x86_64__) || defined(__aarch64__))
#error "Tidepool runs only on 64-bit Linux, on x86-64 or AArch64."
#endif

#define MPS_OS_LI                    /* The operating system is Linux. */
#define MPS_PF_ALIGN 8               /* The default alignment of formats and manual pools. */
#define MPS_WORD_WIDTH 64            /* The bits in a word. */
#define MPS_WORD_SHIFT 6             /* The base-2 logarithm of that. */
#define MPS_T_WORD unsigned long     /* The type of a word. */
#define MPS_T_ULONGEST unsigned long /* The widest unsigned type. */

#ifdef __x86_64__
#define MPS_ARCH_I6 /* The processor is x86-64. */
#else
#define MPS_ARCH_A6 /* The processor is AArch64. */
#endif

#ifdef __clang__
#define MPS_BUILD_LL /* The compiler is Clang. */
#else
#define MPS_BUILD_GC /* The compiler is GCC. */
#endif

/* The system, the processor and the compiler together, as a macro and as a string. */
#if defined(MPS_ARCH_I6) && defined(MPS_BUILD_GC)
#define MPS_PF_LII6GC
#define MPS_PF_STRING "lii6gc"
#elif defined(MPS_ARCH_I6)
#define MPS_PF_LII6LL
#define MPS_PF_STRING "lii6ll"
#elif defined(MPS_BUILD_GC)
#define MPS_PF_LIA6GC
#define MPS_PF_STRING "lia6gc"
#else
#define MPS_PF_LIA6LL
#define MPS_PF_STRING "lia6ll"
#endif

#endif
