/* conservative.c: tells the library which format is that of conservative blocks. */
#include "span/conservative.h"
#include "span/pool.h"

void _mps_kit_declare_blocks(mps_fmt_t format)
{
    INVARIANT(format->pool_count == 0 && format->header_size == CONSERVATIVE_HEADER_SIZE);
    format->conservative = true;
}
