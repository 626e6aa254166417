/* arguments.c: adds entries to keyword lists and takes them out.
 *
 * A list is terminated before and after each call, and its entries keep their order. A list that
 * lacks the key is never written, so threads can share mps_args_none. */
#include "plinth/handles.h"

mps_arg_s mps_args_none[] = {{MPS_KEY_ARGS_END, {0}}};

mps_arg_s *_mps_args_append(mps_arg_s args[], mps_key_t key)
{
    size_t count = 0;
    if (args == mps_args_none) {
        mps_misuse(MPS_HERE,
                   "MPS_ARGS_ADD: mps_args_none must stay empty. Make a list with MPS_ARGS_BEGIN.");
        return args;
    }
    while (args[count].key != MPS_KEY_ARGS_END)
        count++;
    if (count + 1 >= MPS_ARGS_MAX) {
        mps_misuse(MPS_HERE,
                   "MPS_ARGS_ADD: the list already has the %d entries that MPS_ARGS_MAX allows. "
                   "Add fewer, or fill a longer array by hand.",
                   MPS_ARGS_MAX - 1);
        return &args[count]; /* Nothing reads the terminator's value. */
    }
    args[count].key = key;
    args[count + 1].key = MPS_KEY_ARGS_END;
    return &args[count];
}

mps_bool_t mps_arg_take(mps_arg_s *arg_o, mps_arg_s args[], mps_key_t key)
{
    if (!POINTER_CHECK(arg_o, __func__) || !arguments_check(args, __func__))
        return 0;
    for (mps_arg_s *entry = args; entry->key != MPS_KEY_ARGS_END; entry++) {
        if (entry->key == key) {
            *arg_o = *entry;
            for (; entry->key != MPS_KEY_ARGS_END; entry++)
                entry[0] = entry[1];
            return 1;
        }
    }
    return 0;
}
