/* A social graph of 200,000 members. Vectors of friends double as they fill, members leave and are
 * forgotten lazily, and searches make queues that die at once. */
#include "workload.h"

enum { FRIENDS, PROFILE, MEMBER_REFS };
enum { NUMBER, COUNT, VISITED, HAS_LEFT, MEMBER_WORDS };
enum { SEARCH_LIMIT = 60 };

static object *new_member(heap *h, uint64_t number)
{
    object *member = heap_new(h, MEMBER_REFS, MEMBER_WORDS);
    raw(member)[NUMBER] = number;
    raw(member)[COUNT] = raw(member)[VISITED] = raw(member)[HAS_LEFT] = 0;
    heap_store(h, member, FRIENDS, heap_new(h, 2, 0));
    heap_store(h, member, PROFILE, heap_new(h, 0, 4 + number % 9));
    raw(member->ref[PROFILE])[0] = number;
    return member;
}

/* A full vector is copied, without those who have left. */
static void befriend(heap *h, object *member, object *other)
{
    object *friends = member->ref[FRIENDS];
    if (raw(member)[COUNT] == refs_of(friends)) {
        object *larger = heap_new(h, 2 * refs_of(friends), 0);
        raw(member)[COUNT] = 0;
        for (size_t i = 0; i < refs_of(friends); i++)
            if (!raw(friends->ref[i])[HAS_LEFT])
                heap_store(h, larger, raw(member)[COUNT]++, friends->ref[i]);
        heap_store(h, member, FRIENDS, larger);
    }
    heap_store(h, member->ref[FRIENDS], raw(member)[COUNT]++, other);
}

static void leave(heap *h, object *member)
{
    require(raw(member->ref[PROFILE])[0] == raw(member)[NUMBER], "a member keeps its profile");
    raw(member)[HAS_LEFT] = 1;
    raw(member)[COUNT] = 0;
    heap_store(h, member, FRIENDS, NULL);
    heap_store(h, member, PROFILE, NULL);
}

static uint64_t search(heap *h, object *start, uint64_t stamp)
{
    uint64_t sum = 0;
    size_t found = 0;
    object *head = heap_new(h, 2, 0), *tail = head;
    heap_store(h, head, 0, start);
    for (; head != NULL && found < SEARCH_LIMIT; head = head->ref[1]) {
        object *member = head->ref[0];
        for (size_t i = 0; i < raw(member)[COUNT]; i++) {
            object *other = member->ref[FRIENDS]->ref[i];
            if (raw(other)[VISITED] == stamp)
                continue;
            raw(other)[VISITED] = stamp;
            sum += raw(other)[NUMBER];
            found++;
            heap_store(h, tail, 1, heap_new(h, 2, 0));
            tail = tail->ref[1];
            heap_store(h, tail, 0, other);
        }
    }
    return sum;
}

static uint64_t workload(heap *h)
{
    const size_t size = 200000 * scale;
    uint64_t sum = 0;
    object *members = heap_new(h, size, 0);
    for (size_t n = 0; n < 4 * size; n++) {
        const size_t place = n < size ? n : random_below(size), others = n < size ? n : size;
        object *member = new_member(h, n);
        if (members->ref[place] != NULL)
            leave(h, members->ref[place]);
        heap_store(h, members, place, member);
        for (size_t i = 0; i < 3 && others > 0; i++) {
            object *other = members->ref[random_below(others)];
            befriend(h, member, other);
            befriend(h, other, member);
        }
        if (n % 16 == 0) {
            sum = mix(sum, search(h, member, n + 1));
            tick();
        }
    }
    return sum;
}
