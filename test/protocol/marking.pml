/* marking.pml: a Spin model of marking while the client runs.
 *
 * A client loads, allocates and uses MPS_STORE. The marker scans grey objects and cleans the
 * mod-union set. Pauses come between any two of the client's instructions: minor ones promote, and
 * the last one must leave every reachable object marked.
 *
 * Each thread's stores wait in a buffer, and reach memory in any order but for each location, as on
 * AArch64. Only a release drains it. Loads are in order: each of the marker's takes its address
 * from the one before, and the rest come after an acquire.
 *
 * Each WITHOUT_ macro takes out one fence or step, and must make the check fail. */

#define NONE 0
#define YOUNG 4 /* The one object that is not old at first. */
#define OBJECTS 5
#ifndef STORES
#define STORES 2
#endif

/* Locations. Each object has one slot, and a card of its own. */
#define SLOT(object) (object)
#define CARD(object) (OBJECTS + (object))
#define MAPPED (2 * OBJECTS)       /* The map leads to the young object's span, */
#define DESCRIBED (2 * OBJECTS + 1) /* whose descriptor no longer says what its last owner was. */
#define LOCATIONS (2 * OBJECTS + 2)

byte memory[LOCATIONS];
byte buffer[LOCATIONS]; /* The client's: 0, or a value plus 1. */
byte root = 1, held;    /* The client's registers. */
bool allocated, promoted;

/* Sets of objects. The marker's own additions to `grey` wait in its buffer. */
byte marked, grey, grey_buffered, mod_union;
byte scanning; /* The marker has taken this object, and is part-way through a step. */
bool stopped, finished;
byte minors;
hidden byte each, target, reachable;

#define BIT(object) (1 << (object))
#define HAS(set, object) (((set) & BIT(object)) != 0)
#define CLIENT_SEES(location) (buffer[location] != 0 -> buffer[location] - 1 : memory[location])
#define IS_OLD(object) ((object) != NONE && ((object) != YOUNG || promoted))

inline store(location, value) { buffer[location] = value + 1 }

inline drain(location)
{
    if
    :: buffer[location] != 0 -> memory[location] = buffer[location] - 1; buffer[location] = 0
    :: else
    fi
}

inline release() { for (each : 0 .. LOCATIONS - 1) { drain(each) } }

inline shade(object, set)
{
    if
    :: IS_OLD(object) && !HAS(marked, object) -> marked = marked | BIT(object); set = set | BIT(object)
    :: else
    fi
}

inline choose(object, set)
{
    if
    :: HAS(set, 1) -> object = 1
    :: HAS(set, 2) -> object = 2
    :: HAS(set, 3) -> object = 3
    :: HAS(set, 4) -> object = 4
    fi
}

#define REACHES_MEMORY(location) :: d_step { buffer[location] != 0 && !finished -> drain(location) }

active proctype caches()
{
end:
    do
    REACHES_MEMORY(SLOT(1)) REACHES_MEMORY(SLOT(2)) REACHES_MEMORY(SLOT(3)) REACHES_MEMORY(SLOT(4))
    REACHES_MEMORY(CARD(1)) REACHES_MEMORY(CARD(2)) REACHES_MEMORY(CARD(3)) REACHES_MEMORY(CARD(4))
    REACHES_MEMORY(MAPPED) REACHES_MEMORY(DESCRIBED)
    :: d_step { grey_buffered != 0 && !finished -> grey = grey | grey_buffered; grey_buffered = 0 }
    od
}

proctype client() provided (!stopped)
{
    byte stores, holder;
end:
    do
    :: d_step { held != NONE -> held = CLIENT_SEES(SLOT(held)) }
    :: d_step { root != NONE -> held = CLIENT_SEES(SLOT(root)) }
    :: d_step { held != NONE -> held = NONE }
    :: d_step { held != NONE -> target = root; root = held; held = target }
    :: d_step {
           !allocated -> allocated = true;
           store(DESCRIBED, 1);
#ifndef WITHOUT_PUBLISHING_FENCE
           release();
#endif
           store(MAPPED, 1);
           store(SLOT(YOUNG), held); /* Before the commit, so with no card. */
           held = YOUNG
       }
    :: d_step {
           stores < STORES && root != NONE -> stores++; holder = root; /* MPS_STORE */
#ifdef WITHOUT_STORE_BEFORE_CARD
           store(CARD(holder), 1)
       };
       d_step { store(SLOT(holder), held); holder = NONE }
#else
           store(SLOT(holder), held);
#ifdef WITHOUT_KEEPING_THE_VALUE
           held = NONE
#endif
       };
       d_step { store(CARD(holder), 1); holder = NONE }
#endif
    od
}

proctype marker()
{
    byte seen;
end:
    do
    :: atomic {
           !stopped ->
           if
           :: (grey | grey_buffered) != 0 ->
               choose(scanning, (grey | grey_buffered));
               grey = grey & ~BIT(scanning);
               grey_buffered = grey_buffered & ~BIT(scanning)
           :: mod_union != 0 ->
               choose(scanning, mod_union);
#ifndef WITHOUT_CLEANING_FIRST
               mod_union = mod_union & ~BIT(scanning)
#endif
           fi
       };
       d_step { seen = (HAS(marked, scanning) -> memory[SLOT(scanning)] : NONE) };
       d_step {
           /* A young object must not pass for old. */
           assert(seen != YOUNG || !memory[MAPPED] || memory[DESCRIBED]);
           shade(seen, grey_buffered);
#ifdef WITHOUT_CLEANING_FIRST
           seen = scanning; scanning = NONE
       };
       d_step {
           mod_union = mod_union & ~BIT(seen);
#endif
           seen = NONE; scanning = NONE
       }
    od
}

inline stop()
{
#ifndef WITHOUT_PARKING
    scanning == NONE;
#endif
    stopped = true
}

inline harvest()
{
#ifndef WITHOUT_PARKING_FENCE
    grey = grey | grey_buffered; grey_buffered = 0;
#endif
#ifndef WITHOUT_STOPPING_FENCE
    release();
#endif
    for (each : 1 .. OBJECTS - 1) {
        if
        :: memory[CARD(each)] && IS_OLD(each) -> mod_union = mod_union | BIT(each)
        :: else
        fi;
        memory[CARD(each)] = 0
    }
}

inline promote()
{
#ifdef WITHOUT_PROMOTING_UNMARKED
    marked = (allocated && !promoted -> marked | BIT(YOUNG) : marked);
#endif
    promoted = allocated
}

inline last_pause()
{
    harvest();
    promoted = allocated;
#ifndef WITHOUT_RESCANNING_ROOTS
    shade(root, grey); shade(held, grey);
#endif
    grey = grey | (mod_union & marked);
    do
    :: grey != 0 ->
        choose(each, grey);
        grey = grey & ~BIT(each);
        target = memory[SLOT(each)];
        shade(target, grey)
    :: else -> break
    od;

    reachable = BIT(root) | BIT(held);
    for (target : 1 .. OBJECTS - 1) {
        for (each : 1 .. OBJECTS - 1) {
            reachable = (HAS(reachable, each) -> reachable | BIT(CLIENT_SEES(SLOT(each))) : reachable)
        }
    }
    assert((reachable & ~marked & ~BIT(NONE)) == 0);
    finished = true
}

init {
    atomic {
        memory[SLOT(1)] = 2; memory[SLOT(2)] = 3;
        shade(root, grey);
        run client(); run marker()
    };
    do
    :: atomic {
           minors < 2 -> stop();
           d_step {
               harvest();
#ifdef WITHOUT_MOD_UNION
               mod_union = 0;
#endif
               promote();
               minors++;
               stopped = false
           }
       }
    :: atomic { stop(); d_step { last_pause() } }; break
    od
}
