/* handles.c: checks handles and pointers, and says what is wrong with them. */
#include "plinth/handles.h"

#define HANDLES_ZONES ((size_t)1 << 18)
/* Keeps a seal from looking like an address or a small number. */
#define HANDLES_SALT ((mps_word_t)0x5EA1ED5EA1ED0001)
/* The library's own handles have their seals this near their start. */
#define HANDLES_SEAL_REACH 256

static uint16_t handles_blocks[HANDLES_ZONES];

const handle_name *handle_names(void)
{
    static const handle_name names[HANDLE_KIND_COUNT] = {
        [HANDLE_ARENA] = "arena",        [HANDLE_POOL] = "pool",
        [HANDLE_FORMAT] = "format",      [HANDLE_CHAIN] = "chain",
        [HANDLE_ROOT] = "root",          [HANDLE_THREAD] = "thread registration",
        [HANDLE_STACK] = "stack",        [HANDLE_POINT] = "allocation point",
        [HANDLE_TRANSFORM] = "transform"};
    return names;
}

static uint16_t *handles_count_at(uintptr_t address)
{
    return &handles_blocks[address / MPS_BLOCK_SIZE % HANDLES_ZONES];
}

void handles_add_block(const void *block)
{
    FETCH_ADD(*handles_count_at((uintptr_t)block), 1);
}

void handles_remove_block(const void *block)
{
    INVARIANT(LOAD_RELAXED(*handles_count_at((uintptr_t)block)) > 0);
    FETCH_SUB(*handles_count_at((uintptr_t)block), 1);
}

/* Small numbers and patterns of poison are the commonest wild pointers, so they are never read. */
OFTEN_INLINE bool handle_is_readable(const void *handle, size_t offset)
{
    const uintptr_t address = (uintptr_t)handle;
    return address >= 2 * MPS_BLOCK_SIZE && (address & ~(((uintptr_t)1 << 48) - 8)) == 0 &&
           LOAD_RELAXED(*handles_count_at(address + offset)) != 0;
}

mps_word_t mps_handle_seal(const void *handle, const char *kind)
{
    return (uintptr_t)handle ^ (uintptr_t)kind ^ HANDLES_SALT;
}

/* Unsanitized, since a false handle leads into records that other threads may be using. */
UNSANITIZED const char *handle_identify(const void *handle)
{
    for (size_t offset = 0; offset < HANDLES_SEAL_REACH && handle_is_readable(handle, offset);
         offset += sizeof(mps_word_t)) {
        const mps_word_t word = *(const mps_word_t *)((uintptr_t)handle + offset);
        for (unsigned kind = 0; kind < HANDLE_KIND_COUNT; kind++)
            if (word == mps_handle_seal(handle, handle_names()[kind]))
                return handle_names()[kind];
    }
    return NULL;
}

static COLD bool handle_refuse(const void *handle, const char *kind, const char *call)
{
    const char *const actual = handle_identify(handle);
    if (handle == NULL)
        mps_misuse(MPS_HERE, "%s: the %s is null. Create one first, and check the result code.",
                   call, kind);
    else if (actual != NULL)
        mps_misuse(MPS_HERE,
                   "%s: the %s %p is given in place of the %s. Check the order and the types of "
                   "the arguments.",
                   call, actual, handle, kind);
    else
        mps_misuse(MPS_HERE,
                   "%s: the %s %p has been destroyed, or was never created. Use a handle only "
                   "between the two.",
                   call, kind, handle);
    return false;
}

OFTEN_INLINE bool handle_check(const void *handle, size_t offset, const char *kind,
                               const char *call)
{
    return LIKELY(handle_is_readable(handle, offset) &&
                  LOAD_RELAXED(*(const mps_word_t *)((uintptr_t)handle + offset)) ==
                      mps_handle_seal(handle, kind)) ||
           handle_refuse(handle, kind, call);
}

COLD bool handle_refuse_foreign(const void *handle, const char *kind, const char *call)
{
    mps_misuse(MPS_HERE, "%s: the %s %p belongs to another arena. Create one in this arena.", call,
               kind, handle);
    return false;
}

static COLD bool pointer_refuse(const void *pointer, size_t alignment, const char *name,
                                const char *call)
{
    if (pointer == NULL)
        mps_misuse(MPS_HERE, "%s: `%s` is null. Pass a valid address.", call, name);
    else
        mps_misuse(MPS_HERE, "%s: `%s` is the misaligned address %p. Align it to %zu bytes.", call,
                   name, pointer, alignment);
    return false;
}

OFTEN_INLINE bool pointer_check(const void *pointer, size_t alignment, const char *name,
                                const char *call)
{
    return LIKELY(pointer != NULL && (!CHECKING || (uintptr_t)pointer % alignment == 0)) ||
           pointer_refuse(pointer, alignment, name, call);
}

mps_bool_t mps_handle_check(const void *handle, size_t offset, const char *kind, const char *call)
{
    return handle_check(handle, offset, kind, call);
}

mps_bool_t mps_pointer_check(const void *pointer, size_t alignment, const char *name,
                             const char *call)
{
    return pointer_check(pointer, alignment, name, call);
}

/* A class may define keys of its own, so all that is known of one is that it is an address. */
bool arguments_check(const mps_arg_s args[], const char *call)
{
    if (args == NULL) {
        mps_misuse(MPS_HERE,
                   "%s: the list of keyword arguments is null. Pass mps_args_none instead.", call);
        return false;
    }
    if (!POINTER_CHECK(args, call))
        return false;
    if (mps_args_none[0].key != MPS_KEY_ARGS_END) {
        mps_misuse(MPS_HERE,
                   "%s: mps_args_none has been written to. Make a list with MPS_ARGS_BEGIN "
                   "instead.",
                   call);
        return false;
    }
    for (size_t index = 0; args[index].key != MPS_KEY_ARGS_END; index++) {
        const uintptr_t key = (uintptr_t)args[index].key;
        if (key < 4 * KIB || key % _Alignof(struct mps_key_s) != 0) {
            mps_misuse(MPS_HERE,
                       "%s: entry %zu of the list of keyword arguments has no valid key. End the "
                       "list with MPS_KEY_ARGS_END.",
                       call, index);
            return false;
        }
    }
    return true;
}
