/* mpstd.h: macros that describe the platform. No other header includes this one. */
#ifndef _mps_td_h
#define _mps_td_h

#if defined(_WIN64)
#define MPS_OS_W3 /* The operating system is Windows. */
#define _mps_OS "w3"
#elif defined(__linux__)
#define MPS_OS_LI /* It is Linux. */
#define _mps_OS "li"
#elif defined(__APPLE__)
#define MPS_OS_XC /* It is macOS. */
#define _mps_OS "xc"
#elif defined(__FreeBSD__)
#define MPS_OS_FR /* It is FreeBSD. */
#define _mps_OS "fr"
#else
#define MPS_OS_IX /* It is some other POSIX system. */
#define _mps_OS "ix"
#endif

#if (defined(__x86_64__) || defined(_M_X64)) && (defined(__LP64__) || defined(_WIN64))
#define MPS_ARCH_I6 /* The processor is x86-64. */
#define _mps_ARCH "i6"
#elif defined(__aarch64__) && defined(__LP64__)
#define MPS_ARCH_A6 /* The processor is AArch64. */
#define _mps_ARCH "a6"
#else
#error "Tidepool runs with 64-bit pointers, on x86-64 and, except under Windows, on AArch64."
#endif

#if defined(_MSC_VER)
#define MPS_BUILD_MV /* The compiler is MSVC, or imitates it. */
#define _mps_BUILD "mv"
#elif defined(__clang__)
#define MPS_BUILD_LL /* The compiler is Clang. */
#define _mps_BUILD "ll"
#else
#define MPS_BUILD_GC /* The compiler is GCC. */
#define _mps_BUILD "gc"
#endif

#define MPS_PF_ALIGN 8    /* The default alignment of formats and manual pools. */
#define MPS_WORD_WIDTH 64 /* The bits in a word. */
#define MPS_WORD_SHIFT 6  /* The base-2 logarithm of that. */

/* The type of a word, and the widest unsigned type. */
#ifdef MPS_OS_W3
#define MPS_T_WORD unsigned long long
#else
#define MPS_T_WORD unsigned long
#endif
#define MPS_T_ULONGEST MPS_T_WORD

/* The system, the processor and the compiler together: as a string, such as "lii6gc", and for the
 * usual platforms as a macro. */
#define MPS_PF_STRING _mps_OS _mps_ARCH _mps_BUILD
#if defined(MPS_OS_LI) && defined(MPS_ARCH_I6) && defined(MPS_BUILD_GC)
#define MPS_PF_LII6GC
#elif defined(MPS_OS_LI) && defined(MPS_ARCH_I6) && defined(MPS_BUILD_LL)
#define MPS_PF_LII6LL
#elif defined(MPS_OS_LI) && defined(MPS_ARCH_A6) && defined(MPS_BUILD_GC)
#define MPS_PF_LIA6GC
#elif defined(MPS_OS_LI) && defined(MPS_ARCH_A6) && defined(MPS_BUILD_LL)
#define MPS_PF_LIA6LL
#elif defined(MPS_OS_W3) && defined(MPS_ARCH_I6) && defined(MPS_BUILD_GC)
#define MPS_PF_W3I6GC
#elif defined(MPS_OS_W3) && defined(MPS_ARCH_I6) && defined(MPS_BUILD_LL)
#define MPS_PF_W3I6LL
#elif defined(MPS_OS_W3) && defined(MPS_ARCH_I6) && defined(MPS_BUILD_MV)
#define MPS_PF_W3I6MV
#elif defined(MPS_OS_XC) && defined(MPS_ARCH_I6) && defined(MPS_BUILD_LL)
#define MPS_PF_XCI6LL
#elif defined(MPS_OS_XC) && defined(MPS_ARCH_A6) && defined(MPS_BUILD_LL)
#define MPS_PF_XCA6LL
#elif defined(MPS_OS_FR) && defined(MPS_ARCH_I6) && defined(MPS_BUILD_GC)
#define MPS_PF_FRI6GC
#elif defined(MPS_OS_FR) && defined(MPS_ARCH_I6) && defined(MPS_BUILD_LL)
#define MPS_PF_FRI6LL
#endif

#endif
