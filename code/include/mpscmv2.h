/* mpscmv2.h: the legacy name of mpscmvt.h. */
#include "mpscmvt.h"
