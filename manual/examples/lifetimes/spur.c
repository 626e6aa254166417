/* spur.c: the way of Pharo and Squeak. A weak array has strong named slots, an ephemeron hands
 * over a file to be flushed and closed, and a finalizer thread sleeps until there is work. */
#define _POSIX_C_SOURCE 200809L

#include "runtime.h"

#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#ifdef _WIN32
#include <fcntl.h>
#include <mpswin.h>
#define pipe(ends) _pipe((ends), BUFSIZ, _O_BINARY)
#else
#include <poll.h>
#endif

enum { WEAK_ARRAY = PLAIN + 1, EPHEMERON };
enum { ARRAY_ROOT, REGISTRY_ROOT };

/* Its number says how many named slots come before the weak ones. */
static mps_res_t scan_weak_array(mps_ss_t ss, object_s *array)
{
    mps_res_t res = scan_slots(ss, array, 0, array->number);
    for (size_t i = array->number; i < slot_count(array) && res == MPS_RES_OK; i++)
        res = mps_fix_weak(ss, array, &array->slots[i]);
    return res;
}

static mps_res_t scan_ephemeron(mps_ss_t ss, object_s *ephemeron)
{
    mps_ephemeron_t state = MPS_EPHEMERON_LIVE;
    const mps_res_t res = mps_fix_ephemeron(&state, ss, ephemeron, &ephemeron->slots[0]);
    if (res != MPS_RES_OK || state == MPS_EPHEMERON_WAITING)
        return res;
    if (state == MPS_EPHEMERON_FIRED)
        ephemeron->kind = PLAIN;
    return scan_slots(ss, ephemeron, 1, slot_count(ephemeron));
}

mps_res_t scan_special(mps_ss_t ss, object_s *object)
{
    return object->kind == WEAK_ARRAY ? scan_weak_array(ss, object) : scan_ephemeron(ss, object);
}

/* A file's number is its stream, and its slot is an object whose number is unwritten text. */
static void flush_and_close(const object_s *file)
{
    const object_s *buffer = file->slots[0];
    CHECK(fputs((const char *)buffer->number, (FILE *)file->number) >= 0);
    CHECK(fclose((FILE *)file->number) == 0);
}

/* The queue of messages is the mourn queue. Returns how many slots were splatted. */
static size_t drain_queue(void)
{
    mps_message_t message = NULL;
    size_t losses = 0;
    while (mps_message_get(&message, arena, mps_message_type_ephemeron())) {
        mps_addr_t ephemeron = NULL;
        mps_message_ephemeron_ref(&ephemeron, arena, message);
        flush_and_close(((object_s *)ephemeron)->slots[0]);
        roots[REGISTRY_ROOT] = NULL; /* It is ordinary now, and would keep the file for ever. */
        mps_message_discard(arena, message);
    }
    while (mps_message_get(&message, arena, mps_message_type_splat())) {
        losses += mps_message_splat_count(arena, message);
        mps_message_discard(arena, message);
    }
    return losses;
}

static void await_message(void)
{
#ifdef _WIN32
    HANDLE queue = NULL;
    MUST(mps_message_event(&queue, arena));
    WaitForSingleObject(queue, INFINITE);
#else
    struct pollfd queue = {.events = POLLIN};
    MUST(mps_message_fd(&queue.fd, arena));
    poll(&queue, 1, -1);
#endif
}

/* A real one would loop for ever. This one stops when it has had news of both kinds. */
static void *finalizer(void *losses_o)
{
    size_t *losses = losses_o;
    mps_thr_t thread = NULL;
    mps_root_t stack = NULL;
    MUST(mps_thread_reg(&thread, arena));
    MUST(mps_root_create_thread(&stack, arena, thread, NULL));
    while (*losses == 0 || roots[REGISTRY_ROOT] != NULL) {
        await_message();
        *losses += drain_queue();
    }
    mps_root_destroy(stack);
    mps_thread_dereg(thread);
    return NULL;
}

/* Makes a file that only an ephemeron and a weak slot refer to. Returns its reading end. */
static int make_objects(void)
{
    int ends[2];
    CHECK(pipe(ends) == 0);
    FILE *stream = fdopen(ends[1], "w");
    CHECK(stream != NULL);
    object_s *file = make(PLAIN, (mps_word_t)stream, 1);
    file->slots[0] = make(PLAIN, (mps_word_t) "last words", 0);
    roots[REGISTRY_ROOT] = make(EPHEMERON, 0, 1);
    roots[REGISTRY_ROOT]->slots[0] = file;

    object_s *array = roots[ARRAY_ROOT] = make(WEAK_ARRAY, 1, 3);
    array->slots[0] = make(PLAIN, 7, 0);
    array->slots[1] = make(PLAIN, 8, 0);
    array->slots[2] = file;
    return ends[0];
}

int main(void)
{
    pthread_t thread;
    size_t losses = 0;
    char text[16] = "";
    start_runtime();
    mps_message_type_enable(arena, mps_message_type_ephemeron());
    mps_message_type_enable(arena, mps_message_type_splat());
    const int reading_end = make_objects();

    /* The finalizer starts afterwards, so that no stray word of its stack can keep anything. */
    collect();
    CHECK(pthread_create(&thread, NULL, finalizer, &losses) == 0);
    CHECK(pthread_join(thread, NULL) == 0);
    CHECK(read(reading_end, text, sizeof text - 1) > 0 && strcmp(text, "last words") == 0);
    CHECK(read(reading_end, text, 1) == 0);

    mps_addr_t *slots = roots[ARRAY_ROOT]->slots;
    CHECK(((object_s *)slots[0])->number == 7 && slots[1] == NULL && losses == 1);
    CHECK(slots[2] != NULL);
    collect();
    CHECK(roots[ARRAY_ROOT]->slots[2] == NULL);
    return 0;
}
