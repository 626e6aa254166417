/* words.c: how kinds, causes, phases, barriers and quantities are spelled. */
#include "observe/words.h"

#include "mpsinspect.h"

#define WORDS_CHOOSE(names, value) ((size_t)(value) < LENGTH_OF(names) ? (names)[value] : "unknown")

const char *mps_pause_kind_name(mps_pause_kind_t kind)
{
    static const char *const names[MPS_PAUSE_KIND_COUNT] = {"minor", "full", "slice", "last slice"};
    return WORDS_CHOOSE(names, kind);
}

const char *mps_cause_name(mps_cause_t cause)
{
    static const char *const names[MPS_CAUSE_COUNT] = {"nursery", "growth",  "shortage",  "idle",
                                                       "start",   "collect", "transform", "ramp",
                                                       "stress",  "freeze",  "thaw"};
    return WORDS_CHOOSE(names, cause);
}

const char *mps_phase_name(mps_phase_t phase)
{
    static const char *const names[MPS_PHASE_COUNT] = {"stop",    "harvest", "condemn",  "roots",
                                                       "written", "trace",   "weakness", "reclaim",
                                                       "compact", "arm"};
    return WORDS_CHOOSE(names, phase);
}

const char *mps_barrier_name(mps_barrier_t barrier)
{
    static const char *const names[MPS_BARRIER_COUNT] = {"cards", "pages", "rescan"};
    return WORDS_CHOOSE(names, barrier);
}

struct quantity words_size(size_t bytes)
{
    static const char *const units[] = {"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
    const size_t unit = bit_highest(bytes | 1) / 10;
    struct quantity size;
    (void)snprintf(size.text, sizeof size.text, "%.*f %s", unit > 0,
                   (double)bytes / (double)((size_t)1 << (10 * unit)), units[unit]);
    return size;
}

struct quantity words_time(double seconds)
{
    struct quantity time;
    (void)snprintf(time.text, sizeof time.text, "%.3f %s", seconds < 1 ? seconds * 1e3 : seconds,
                   seconds < 1 ? "ms" : "s");
    return time;
}

mps_res_t words_finish(FILE *stream, mps_res_t res)
{
    return fflush(stream) != 0 || ferror(stream) ? MPS_RES_IO : res;
}
