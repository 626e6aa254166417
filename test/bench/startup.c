/* startup.c: what a heap with 100 live objects costs. Prints one line:
 *   milliseconds until they exist  MiB of resident memory added */
#define _GNU_SOURCE
#include "heap.h"
#include "measure.h"

enum { OBJECTS = 100 };

static double ready_time, ready_mib;

static uint64_t make_objects(heap *h)
{
    object *list = NULL;
    for (size_t i = 0; i < OBJECTS / 2; i++) {
        object *pair = heap_new(h, 2, 0);
        heap_store(h, pair, 0, heap_new(h, 0, 2));
        heap_store(h, pair, 1, list);
        list = pair;
    }
    ready_time = now();
    ready_mib = status_mib("VmRSS:");
    uint64_t count = 0;
    for (; list != NULL; list = list->ref[1])
        count += 1 + (list->ref[0] != NULL);
    return count;
}

int main(void)
{
    (void)status_mib("VmRSS:"); /* The first reading brings in the code that reads. */
    const double start_mib = status_mib("VmRSS:"), start_time = now();
    heap_start();
    require(heap_run(make_objects) == OBJECTS, "the objects are all there");
    printf("%.3f %.2f\n", (ready_time - start_time) * 1e3, ready_mib - start_mib);
    return 0;
}
