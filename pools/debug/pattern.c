/* pattern.c: writes and checks repeating patterns. */
#include "pattern.h"

#include <stdint.h>
#include <string.h>

mps_res_t pattern_take_options(debug_pattern *fence_o, debug_pattern *splat_o, mps_arg_s args[])
{
    static const mps_pool_debug_option_s defaults = {"POST", 4, "DEAD", 4};
    const mps_pool_debug_option_s *options = &defaults;
    mps_arg_s arg;
    if (mps_arg_take(&arg, args, MPS_KEY_POOL_DEBUG_OPTIONS))
        options = arg.val.pool_debug_options;
    if (options == NULL || (options->fence_size > 0 && options->fence_template == NULL) ||
        (options->free_size > 0 && options->free_template == NULL) ||
        options->fence_size > SIZE_MAX / 4) {
        mps_misuse(MPS_HERE, "mps_pool_create_k: MPS_KEY_POOL_DEBUG_OPTIONS lacks a template. Give "
                             "one for each pattern whose size is not 0.");
        return MPS_RES_PARAM;
    }
    *fence_o = (debug_pattern){options->fence_template, options->fence_size};
    *splat_o = (debug_pattern){options->free_template, options->free_size};
    return MPS_RES_OK;
}

static unsigned char pattern_byte_at(const debug_pattern *model, const char *address)
{
    return model->bytes[(uintptr_t)address % model->length];
}

void pattern_write(const debug_pattern *model, char *base, const char *limit)
{
    const size_t size = (size_t)(limit - base);
    size_t done = 0;
    for (; done < size && done < model->length; done++)
        ((unsigned char *)base)[done] = pattern_byte_at(model, base + done);
    for (; done > 0 && done < size; done *= 2)
        memcpy(base + done, base, done < size - done ? done : size - done);
}

char *pattern_find_damage(const debug_pattern *model, char *base, const char *limit)
{
    const size_t size = (size_t)(limit - base);
    if (model->length == 0)
        return NULL;
    /* If the range repeats itself, only its first period needs a closer look. */
    if (size > model->length && memcmp(base, base + model->length, size - model->length) == 0)
        limit = base + model->length;
    for (; base < limit; base++)
        if (*(unsigned char *)base != pattern_byte_at(model, base))
            return base;
    return NULL;
}

void pattern_check_free_space(const debug_pattern *splat, mps_pool_t pool, char *base,
                              const char *limit)
{
    char *damage = pattern_find_damage(splat, base, limit);
    if (damage == NULL)
        return;
    mps_misuse(MPS_HERE,
               "free space corrupted at %p in %s pool %p. Look for a write through a pointer to a "
               "block that was freed or reclaimed.",
               (void *)damage, mps_pool_class_of(pool)->name, (void *)pool);
    pattern_write(splat, damage, limit);
}
