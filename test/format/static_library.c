/* static_library.c: a shared library with a variable of its own, for static_roots.c. */
void **library_variable(void);

void **library_variable(void)
{
    static void *variable;
    return &variable;
}
