/* mpswin.h: how MPS clients include <windows.h>. Anywhere else it adds nothing to mps.h. */
#include "mps.h"

#ifdef _WIN32
#include <windows.h>
#endif
