/* log.c: the line that TIDEPOOL=log=1 prints for each collection. */
#include "arena/arena.h"
#include "observe/observer.h"
#include "observe/words.h"

void log_pause(mps_arena_t arena, const struct pause_record *pause)
{
    struct observer *observer = arena->observer;
    observer->background_time += pause->background.busy;
    if (pause->kind == MPS_PAUSE_SLICE) {
        if (arena->heap.stage == STAGE_MARKING) {
            observer->slice_count++;
            observer->slice_time += pause->ended - pause->began;
        }
        return;
    }
    char slices[80] = "";
    if (observer->slice_count > 0 && pause->kind != MPS_PAUSE_MINOR) {
        (void)snprintf(slices, sizeof slices, " after %s in %lu slice%s",
                       words_time(observer->slice_time).text, observer->slice_count,
                       observer->slice_count == 1 ? "" : "s");
        observer->slice_count = 0;
        observer->slice_time = 0;
    }
    char background[64] = "";
    if (observer->background_time > 0 && pause->kind != MPS_PAUSE_MINOR) {
        (void)snprintf(background, sizeof background, " %s %s in the background",
                       slices[0] != '\0' ? "and" : "after",
                       words_time(observer->background_time).text);
        observer->background_time = 0;
    }
    char exempt[80] = "";
    if (heap_has_exempt(&arena->heap))
        (void)snprintf(exempt, sizeof exempt, " (%s cold, %s frozen)",
                       words_size(heap_exempt_as(&arena->heap, EXEMPT_COLD)).text,
                       words_size(heap_exempt_as(&arena->heap, EXEMPT_FROZEN)).text);
    char which[40] = "";
    if (observer->number > 1)
        (void)snprintf(which, sizeof which, " (arena %lu)", observer->number);

    const struct heap_sample *heap = &observer->sample;
    char line[512];
    const int length =
        snprintf(line, sizeof line,
                 "Tidepool: %.3f s: #%zu %s (%s) %s%s%s; %s of %s survived, %s promoted; "
                 "%s in use%s, %s resident; %s%s\n",
                 pause->began - observer->created, observer->totals.collections,
                 pause->kind == MPS_PAUSE_MINOR ? "minor" : "full", mps_cause_name(pause->cause),
                 words_time(pause->ended - pause->began).text, slices, background,
                 words_size(pause->survived).text, words_size(pause->condemned).text,
                 words_size(pause->promoted).text, words_size(heap->old + heap->young).text, exempt,
                 words_size(heap->resident).text, mps_barrier_name(pause->barrier), which);
    if (length > 0) /* Not through stderr, whose lock's holder may be waiting for the arena. */
        os_print_error(line, size_min((size_t)length, sizeof line - 1));
}
