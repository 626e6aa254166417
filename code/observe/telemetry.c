/* telemetry.c: the filter and the labels of mps.h. Any bit of the filter turns the timeline on. */
#include "observe/names.h"
#include "observe/timeline.h"
#include "os/os.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#define TELEMETRY_LONGEST_LABEL 255

static struct os_mutex telemetry_lock = OS_MUTEX_UNLOCKED;
static bool telemetry_started;
static mps_word_t telemetry_filter;

static bool telemetry_word_is(const char *word, size_t length, const char *name)
{
    size_t same = 0;
    while (same < length &&
           tolower((unsigned char)word[same]) == tolower((unsigned char)name[same]))
        same++;
    return same == length && name[same] == '\0';
}

static unsigned long telemetry_bits_of(const char *word, size_t length)
{
    static const char *const categories[] = {"Arena", "Pool",   "Trace", "Seg",
                                             "Ref",   "Object", "User"};
    for (size_t bit = 0; bit < LENGTH_OF(categories); bit++)
        if (telemetry_word_is(word, length, categories[bit]))
            return 1UL << bit;
    return telemetry_word_is(word, length, "all") ? ULONG_MAX : 0;
}

unsigned long mps_lib_telemetry_control(void)
{
    const char *text = os_setting("MPS_TELEMETRY_CONTROL");
    if (text == NULL)
        return 0;
    const struct os_guard guard = os_guard_begin();
    unsigned long filter = strtoul(text, NULL, 0);
    os_guard_end(guard);
    while (*text != '\0') {
        const size_t length = strcspn(text, " \t");
        filter |= telemetry_bits_of(text, length);
        text += size_max(length, 1);
    }
    return filter;
}

static void telemetry_start(void)
{
    if (LOAD_ACQUIRE(telemetry_started))
        return;
    os_mutex_lock(&telemetry_lock);
    if (!telemetry_started)
        STORE_RELAXED(telemetry_filter, mps_lib_telemetry_control());
    STORE_RELEASE(telemetry_started, true);
    os_mutex_unlock(&telemetry_lock);
}

mps_word_t mps_telemetry_get(void)
{
    telemetry_start();
    return LOAD_RELAXED(telemetry_filter);
}

void mps_telemetry_set(mps_word_t mask)
{
    telemetry_start();
    FETCH_OR(telemetry_filter, mask);
}

void mps_telemetry_reset(mps_word_t mask)
{
    telemetry_start();
    FETCH_AND(telemetry_filter, ~mask);
}

mps_label_t mps_telemetry_intern(const char *label)
{
    if (label == NULL) {
        mps_misuse(MPS_HERE, "mps_telemetry_intern: the label is null. Pass a string.");
        label = "";
    } else if (CHECKING && strlen(label) > TELEMETRY_LONGEST_LABEL) {
        mps_misuse(MPS_HERE, "mps_telemetry_intern: the label has %zu bytes. Keep it to %d.",
                   strlen(label), TELEMETRY_LONGEST_LABEL);
    }
    const mps_label_t interned = names_intern(label);
    timeline_intern(interned, label);
    return interned;
}

void mps_telemetry_label(mps_addr_t addr, mps_label_t label)
{
    const char *name = names_give(addr, label);
    if (name != NULL)
        timeline_label(addr, name);
}

void mps_telemetry_flush(void)
{
    /* Each event is written as it happens (see "unbuffered" in journal.c), so none is waiting. */
}
