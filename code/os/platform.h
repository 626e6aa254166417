/* platform.h: chooses the back end. The files of this folder serve them all, and each folder below
 * it is compiled only if the macro of its name is 1. */
#ifndef OS_PLATFORM_H
#define OS_PLATFORM_H

#ifdef _WIN32
#define OS_WINDOWS 1
#else
#define OS_WINDOWS 0
#endif

/* What the next two share. */
#define OS_UNIX (!OS_WINDOWS)

#if defined(__linux__) && !defined(CONFIG_OS_POSIX)
#define OS_LINUX 1
#else
#define OS_LINUX 0
#endif

#define OS_POSIX (OS_UNIX && !OS_LINUX)

/* Has the compiler check a format. MinGW's GCC would otherwise assume a printf that lacks %zu. */
#if OS_WINDOWS && !defined(__clang__)
#define OS_PRINTF_LIKE(text, first) __attribute__((format(gnu_printf, text, first)))
#else
#define OS_PRINTF_LIKE(text, first) __attribute__((format(printf, text, first)))
#endif

#if __SIZEOF_POINTER__ != 8 || !(defined(__x86_64__) || (defined(__aarch64__) && OS_UNIX))
#error "Tidepool runs with 64-bit pointers, on x86-64 and, except under Windows, on AArch64."
#endif

#endif
