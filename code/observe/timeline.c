/* timeline.c: writes what happens as Trace Event JSON. manual/observing.md defines the events.
 *
 * Arena n has track 1000 n, and its tracing threads the tracks after that. */
#include "observe/timeline.h"

#include "arena/arena.h"
#include "observe/journal.h"
#include "observe/observer.h"

#include <math.h>

enum { TIMELINE_TRACKS_PER_ARENA = 1000, TIMELINE_USER_BIT = 1 << 6, TIMELINE_CENSUS_ROWS = 100 };

_Static_assert(TRACER_LIMIT < TIMELINE_TRACKS_PER_ARENA, "every tracer has a track");

/* The arenas that have TIDEPOOL=trace. */
static unsigned long timeline_traced_arenas;

/* Whole nanoseconds, so that rounding cannot make one event stick out of another. */
static size_t timeline_ticks(double seconds)
{
    return size_from(seconds * 1e9 + 0.5);
}

/* Adds a field in microseconds. A double would lose ticks once the machine has been up a month. */
static void timeline_put_time(json_text *text, const char *field, size_t ticks)
{
    json_print(text, ",\"%s\":%zu.%03zu", field, ticks / 1000, ticks % 1000);
}

static unsigned long timeline_track(mps_arena_t arena)
{
    return arena->observer->number * TIMELINE_TRACKS_PER_ARENA;
}

/* Opens an event, and leaves it for the caller to add to and close. */
static void timeline_open(json_text *text, const char *category, const char *name,
                          unsigned long track, size_t ticks)
{
    json_print(text, ",\n{\"name\":\"%s\",\"cat\":\"%s\",\"pid\":%lu,\"tid\":%lu", name, category,
               journal_process(), track);
    timeline_put_time(text, "ts", ticks);
}

static void timeline_open_interval(json_text *text, const char *category, const char *name,
                                   unsigned long track, size_t began, size_t ended)
{
    timeline_open(text, category, name, track, began);
    json_print(text, ",\"ph\":\"X\"");
    timeline_put_time(text, "dur", size_excess(ended, began));
}

/* Also opens the event's arguments. */
static void timeline_open_instant(json_text *text, const char *category, const char *name,
                                  unsigned long track, double time)
{
    timeline_open(text, category, name, track, timeline_ticks(time));
    json_print(text, ",\"ph\":\"i\",\"s\":\"t\",\"args\":{");
}

/* Place 0 is the arena's own track. */
static void timeline_name_track(json_text *text, mps_arena_t arena, unsigned long place)
{
    json_print(text,
               ",\n{\"name\":\"thread_name\",\"ph\":\"M\",\"pid\":%lu,\"tid\":%lu,"
               "\"args\":{\"name\":\"arena %lu",
               journal_process(), timeline_track(arena) + place, arena->observer->number);
    if (place > 0)
        json_print(text, " tracer %lu", place);
    json_print(text, "\"}}");
}

/* A viewer stacks the four series, which add up to the resident size. */
static void timeline_put_heap(json_text *text, mps_arena_t arena, const struct heap_sample *heap,
                              double time)
{
    timeline_open(text, "heap", "heap", timeline_track(arena), timeline_ticks(time));
    json_print(text,
               ",\"ph\":\"C\",\"id\":\"%lu\","
               "\"args\":{\"old\":%zu,\"young\":%zu,\"manual\":%zu,\"other\":%zu}}",
               arena->observer->number, heap->old, heap->young, heap->manual,
               size_excess(heap->resident, heap->old + heap->young + heap->manual));
}

/* As journal_begin, but null too if the timeline is off. Introduces the arena to a new file. */
static json_text *timeline_begin(mps_arena_t arena)
{
    struct timeline_state *state = &arena->observer->timeline;
    const bool on = mps_telemetry_get() != 0 || arena->settings.trace[0] != '\0';
    json_text *text = on ? journal_begin() : NULL;
    if (text != NULL && state->edition != journal_edition()) {
        *state = (struct timeline_state){
            .edition = journal_edition(), .since = state->since, .allocated = state->allocated};
        timeline_name_track(text, arena, 0);
        timeline_open_instant(text, "arena", "begin", timeline_track(arena), state->since);
        json_print(text, "\"allocated\":%zu}}", state->allocated);
    }
    return text;
}

void timeline_arena_create(mps_arena_t arena)
{
    if (arena->settings.trace[0] != '\0') {
        journal_choose(arena->settings.trace);
        FETCH_ADD(timeline_traced_arenas, 1);
    }
    json_text *text = timeline_begin(arena);
    if (text == NULL)
        return;
    const struct heap_sample empty = {.resident = memory_committed(&arena->heap.memory)};
    timeline_put_heap(text, arena, &empty, arena->observer->created);
    journal_end();
}

void timeline_arena_destroy(mps_arena_t arena)
{
    if (arena->settings.trace[0] != '\0')
        FETCH_SUB(timeline_traced_arenas, 1);
    json_text *text = timeline_begin(arena);
    if (text == NULL)
        return;
    timeline_open_instant(text, "arena", "end", timeline_track(arena), os_now());
    json_print(text, "\"allocated\":%zu}}", counters_sample(arena).allocated);
    journal_end();
}

static void timeline_put_policy(json_text *text, mps_arena_t arena,
                                const struct pause_record *pause)
{
    struct timeline_state *state = &arena->observer->timeline;
    const double goal = arena->schedule.pause_time;
    if (pause->barrier_reason == state->barrier_reason && goal == state->pause_goal)
        return;
    state->barrier_reason = pause->barrier_reason;
    state->pause_goal = goal;
    timeline_open_instant(text, "policy", "policy", timeline_track(arena), pause->ended);
    json_print(text, "\"barrier\":\"%s\",\"reason\":\"%s\"", mps_barrier_name(pause->barrier),
               pause->barrier_reason);
    if (isfinite(goal))
        timeline_put_time(text, "pause_goal", timeline_ticks(goal));
    json_print(text, "}}");
}

static void timeline_put_pause(json_text *text, mps_arena_t arena, const struct pause_record *pause)
{
    timeline_open_interval(text, "pause", mps_pause_kind_name(pause->kind), timeline_track(arena),
                           timeline_ticks(pause->began), timeline_ticks(pause->ended));
    json_print(text,
               ",\"args\":{\"cause\":\"%s\",\"condemned\":%zu,\"survived\":%zu,\"copied\":%zu,"
               "\"promoted\":%zu,\"pinned\":%zu,\"nursery\":%zu,\"allocated\":%zu",
               mps_cause_name(pause->cause), pause->condemned, pause->survived, pause->copied,
               pause->promoted, pause->pinned, pause->nursery, arena->observer->sample.allocated);
    for (mps_barrier_t barrier = 0; barrier < MPS_BARRIER_COUNT; barrier++)
        if (pause->scanned[barrier] > 0)
            json_print(text, ",\"%s\":%zu", mps_barrier_name(barrier), pause->scanned[barrier]);
    json_print(text, "}}");
}

/* Only the total of each phase is known, so they are laid end to end. */
static void timeline_put_phases(json_text *text, mps_arena_t arena,
                                const struct pause_record *pause)
{
    const size_t limit = timeline_ticks(pause->ended);
    size_t began = timeline_ticks(pause->began);
    for (mps_phase_t phase = 0; phase < MPS_PHASE_COUNT; phase++) {
        const size_t ended = size_min(began + timeline_ticks(pause->phases[phase]), limit);
        if (ended <= began)
            continue;
        timeline_open_interval(text, "phase", mps_phase_name(phase), timeline_track(arena), began,
                               ended);
        json_print(text, "}");
        began = ended;
    }
}

static void timeline_put_workers(json_text *text, mps_arena_t arena,
                                 const struct pause_record *pause)
{
    struct timeline_state *state = &arena->observer->timeline;
    for (unsigned place = 1; place <= arena->workers.started + 1; place++) {
        const struct tracer *tracer = &arena->tracing.tracers[place - 1];
        if (tracer->began < pause->began || tracer->ended <= tracer->began)
            continue;
        while (state->workers < place)
            timeline_name_track(text, arena, ++state->workers);
        timeline_open_interval(text, "worker", "tracing", timeline_track(arena) + place,
                               timeline_ticks(tracer->began), timeline_ticks(tracer->ended));
        json_print(text, "}");
    }
}

/* It goes on the track of the first worker, however many there were. */
static void timeline_put_background(json_text *text, mps_arena_t arena,
                                    const struct background_record *background)
{
    struct timeline_state *state = &arena->observer->timeline;
    if (background->began == 0)
        return;
    while (state->workers < 2)
        timeline_name_track(text, arena, ++state->workers);
    timeline_open_interval(text, "background", "marking", timeline_track(arena) + 2,
                           timeline_ticks(background->began), timeline_ticks(background->ended));
    json_print(text, ",\"args\":{\"marked\":%zu", background->marked);
    timeline_put_time(text, "busy", timeline_ticks(background->busy));
    json_print(text, "}}");
}

void timeline_pause(mps_arena_t arena, const struct pause_record *pause)
{
    json_text *text = timeline_begin(arena);
    arena->observer->timeline.since = pause->ended;
    arena->observer->timeline.allocated = arena->observer->sample.allocated;
    if (text == NULL)
        return;
    timeline_put_background(text, arena, &pause->background);
    timeline_put_pause(text, arena, pause);
    timeline_put_phases(text, arena, pause);
    timeline_put_workers(text, arena, pause);
    timeline_put_heap(text, arena, &arena->observer->sample, pause->ended);
    timeline_put_policy(text, arena, pause);
    journal_end();
}

void timeline_census(mps_arena_t arena, const struct census *census)
{
    json_text *text = timeline_begin(arena);
    if (text == NULL)
        return;
    timeline_open_instant(text, "census", "census", timeline_track(arena), os_now());
    json_print(text, "\"objects\":%zu,\"bytes\":%zu,\"types\":[", census->objects, census->bytes);
    for (size_t i = 0; i < size_min(census->count, TIMELINE_CENSUS_ROWS); i++) {
        const struct census_row *row = &census->rows[i];
        json_print(text, "%s{\"name\":\"%s\",\"objects\":%zu,\"bytes\":%zu}", i > 0 ? "," : "",
                   census_title(row).text, row->entry.objects, row->entry.bytes);
    }
    json_print(text, "]}}");
    journal_end();
}

static json_text *timeline_begin_user(void)
{
    const bool on =
        (mps_telemetry_get() & TIMELINE_USER_BIT) != 0 || LOAD_RELAXED(timeline_traced_arenas) > 0;
    return on ? journal_begin() : NULL;
}

void timeline_intern(mps_label_t label, const char *string)
{
    json_text *text = timeline_begin_user();
    if (text == NULL)
        return;
    timeline_open_instant(text, "intern", "intern", 0, os_now());
    json_print(text, "\"number\":%zu,\"label\":\"%s\"}}", label, string);
    journal_end();
}

void timeline_label(mps_addr_t address, const char *name)
{
    json_text *text = timeline_begin_user();
    if (text == NULL)
        return;
    timeline_open_instant(text, "label", "label", 0, os_now());
    json_print(text, "\"address\":\"%p\",\"label\":\"%s\"}}", address, name);
    journal_end();
}
