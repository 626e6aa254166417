/* loading_client.c: loads the shared library with dlopen, as a runtime that is a plug-in would,
 * and has one thread stop another. Its argument is the library's path. */
#include "mps.h"

#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *library;
static mps_arena_t arena;

static mps_fun_t find(const char *name)
{
    void *const address = library != NULL ? dlsym(library, name) : NULL;
    if (address == NULL) {
        (void)fprintf(stderr, "%s\n", dlerror());
        exit(1);
    }
    mps_fun_t function;
    memcpy(&function, &address, sizeof function);
    return function;
}

static void *collect(void *res_o)
{
    *(mps_res_t *)res_o = ((mps_res_t(*)(mps_arena_t))find("mps_arena_collect"))(arena);
    return NULL;
}

int main(int count, char **arguments)
{
    library = count == 2 ? dlopen(arguments[1], RTLD_NOW) : NULL;
    if (library == NULL) {
        (void)fprintf(stderr, "%s\n", count == 2 ? dlerror() : "usage: loading_client LIBRARY");
        return 1;
    }
    mps_arg_s *const none = dlsym(library, "mps_args_none");
    mps_arena_class_t class = ((mps_arena_class_t(*)(void))find("mps_arena_class_vm"))();
    mps_thr_t thread;
    pthread_t other;
    mps_res_t res = MPS_RES_FAIL;
    if (((mps_res_t(*)(mps_arena_t *, mps_arena_class_t, mps_arg_s *))find("mps_arena_create_k"))(
            &arena, class, none) != MPS_RES_OK ||
        ((mps_res_t(*)(mps_thr_t *, mps_arena_t))find("mps_thread_reg"))(&thread, arena) !=
            MPS_RES_OK ||
        pthread_create(&other, NULL, collect, &res) != 0 || pthread_join(other, NULL) != 0)
        return 1;
    return res;
}
