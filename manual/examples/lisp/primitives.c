/* primitives.c: the built-in functions on lists, strings, vectors, records and tables.
 *
 * Each gets a fresh list of arguments, whose length has been checked. */
#include "lisp.h"

#include <string.h>

/* Checks a position from 0 up to but not including `limit`. */
static size_t index_below(size_t limit, value index)
{
    if ((size_t)expect_integer(index) >= limit)
        fail_about(index, "out of range");
    return (size_t)mps_to_int(index);
}

/* Any value */

static value is_identical(value arguments)
{
    return boolean(first(arguments) == second(arguments));
}

static bool equal(value a, value b)
{
    if (a == b || !mps_is_object(a) || mps_tag(a) != mps_tag(b))
        return a == b;
    if (is(a, TAG_STRING) || is(a, TAG_FLOAT))
        return mps_content_equal(a, b);

    bool same = false;
    descend();
    if (is(a, TAG_VECTOR)) {
        same = mps_slot_count(a) == mps_slot_count(b);
        for (size_t i = 0; same && i < mps_slot_count(a); i++)
            same = equal(mps_get(a, i), mps_get(b, i));
    } else if (is(a, TAG_PAIR)) {
        value a_end = NIL;
        value b_end = NIL;
        same = count_pairs(a, &a_end) == count_pairs(b, &b_end) && equal(a_end, b_end);
        for (; same && a != a_end; a = rest(a), b = rest(b))
            same = equal(first(a), first(b));
    }
    ascend();
    return same;
}

static value is_equal(value arguments)
{
    return boolean(equal(first(arguments), second(arguments)));
}

static value is_pair(value arguments)
{
    return boolean(is(first(arguments), TAG_PAIR));
}

static value is_symbol(value arguments)
{
    return boolean(is(first(arguments), TAG_SYMBOL));
}

static value is_string(value arguments)
{
    return boolean(is(first(arguments), TAG_STRING));
}

static value is_null(value arguments)
{
    return boolean(first(arguments) == NIL);
}

/* Lists */

static value make_pair(value arguments)
{
    return cons(first(arguments), second(arguments));
}

static value car(value arguments)
{
    return first(first(arguments));
}

static value cdr(value arguments)
{
    return rest(first(arguments));
}

static value set_car(value arguments)
{
    STORE(as_pair(first(arguments))->first, second(arguments));
    return NOTHING;
}

static value set_cdr(value arguments)
{
    STORE(as_pair(first(arguments))->rest, second(arguments));
    return NOTHING;
}

static value length(value arguments)
{
    return mps_from_int((mps_int_t)list_length(first(arguments)));
}

/* Strings, which are counted in bytes */

static value length_of_string(value arguments)
{
    return mps_from_int((mps_int_t)string_length(expect(first(arguments), TAG_STRING)));
}

static value string_append(value arguments)
{
    size_t total = 0;
    for (value parts = arguments; parts != NIL; parts = rest(parts))
        total += string_length(expect(first(parts), TAG_STRING));
    char *string = new_string(NULL, total);
    for (size_t at = 0; arguments != NIL; arguments = rest(arguments)) {
        memcpy(string + at, first(arguments), string_length(first(arguments)));
        at += string_length(first(arguments));
    }
    return string;
}

static value substring(value arguments)
{
    char *string = expect(first(arguments), TAG_STRING);
    const size_t end = index_below(string_length(string) + 1, third(arguments));
    const size_t start = index_below(end + 1, second(arguments));
    return new_string(string + start, end - start);
}

static value string_to_symbol(value arguments)
{
    char *name = expect(first(arguments), TAG_STRING);
    if (strlen(name) != string_length(name))
        fail("a symbol's name cannot contain a zero byte");
    return intern(name, string_length(name));
}

static value symbol_to_string(value arguments)
{
    const struct symbol *symbol = expect(first(arguments), TAG_SYMBOL);
    return new_string(symbol->name, strlen(symbol->name));
}

/* Vectors. A record is a vector with a type of its own, which the census counts apart. */

static value expect_vector(value object)
{
    return mps_tag(object) >= TAG_FIRST_RECORD ? object : expect(object, TAG_VECTOR);
}

static value vector_of(unsigned tag, value elements)
{
    value vector = checked(mps_new_vector(kit, tag, list_length(elements), NIL));
    for (size_t i = 0; elements != NIL; elements = rest(elements))
        mps_set(kit, vector, i++, first(elements));
    return vector;
}

static value vector(value arguments)
{
    return vector_of(TAG_VECTOR, arguments);
}

static value record(value arguments)
{
    struct symbol *type = expect(first(arguments), TAG_SYMBOL);
    value tag = NIL;
    if (!mps_table_get(&tag, roots.record_types, type)) {
        const size_t next = TAG_FIRST_RECORD + mps_table_count(roots.record_types);
        if (next > MPS_TAG_MAX || strlen(type->name) > 255)
            fail_about(type, "too many record types, or too long a name");
        tag = mps_from_int((mps_int_t)next);
        table_put(roots.record_types, type, tag);
        mps_tag_name((unsigned)next, type->name);
    }
    return vector_of((unsigned)mps_to_int(tag), rest(arguments));
}

static value make_vector(value arguments)
{
    const size_t size = index_below(MPS_INT_MAX, first(arguments));
    return checked(mps_new_vector(kit, TAG_VECTOR, size, second(arguments)));
}

static value vector_length(value arguments)
{
    return mps_from_int((mps_int_t)mps_slot_count(expect_vector(first(arguments))));
}

static value vector_ref(value arguments)
{
    value slots = expect_vector(first(arguments));
    return mps_get(slots, index_below(mps_slot_count(slots), second(arguments)));
}

static value vector_set(value arguments)
{
    value slots = expect_vector(first(arguments));
    mps_set(kit, slots, index_below(mps_slot_count(slots), second(arguments)), third(arguments));
    return NOTHING;
}

/* Tables */

static value make_table(value arguments)
{
    static const char *const kinds[] = {[MPS_STRONG] = "strong",
                                        [MPS_WEAK_KEY] = "weak-key",
                                        [MPS_WEAK_VALUE] = "weak-value",
                                        [MPS_WEAK_KEY_AND_VALUE] = "key-and-value",
                                        [MPS_WEAK_KEY_OR_VALUE] = "key-or-value"};
    struct symbol *kind = expect(first(arguments), TAG_SYMBOL);
    for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++)
        if (strcmp(kind->name, kinds[i]) == 0)
            return checked(mps_new_table(kit, TAG_TABLE, (mps_weakness_t)i));
    fail_about(kind, "expected strong, weak-key, weak-value, key-and-value or key-or-value");
}

static value table_ref(value arguments)
{
    value found = third(arguments);
    mps_table_get(&found, expect(first(arguments), TAG_TABLE), second(arguments));
    return found;
}

static value table_set(value arguments)
{
    table_put(expect(first(arguments), TAG_TABLE), second(arguments), third(arguments));
    return NOTHING;
}

static value table_delete(value arguments)
{
    return boolean(mps_table_remove(kit, expect(first(arguments), TAG_TABLE), second(arguments)));
}

static value table_count(value arguments)
{
    return mps_from_int((mps_int_t)mps_table_count(expect(first(arguments), TAG_TABLE)));
}

static value table_to_list(value arguments)
{
    value table = expect(first(arguments), TAG_TABLE);
    value entries = NIL;
    value key = NIL;
    value entry = NIL;
    for (size_t cursor = 0; mps_table_next(&key, &entry, &cursor, table);)
        entries = cons(cons(key, entry), entries);
    return entries;
}

/* Control */

static value apply_to_list(value arguments)
{
    return apply(first(arguments), second(arguments));
}

static value raise_error(value arguments)
{
    fail_with(expect(first(arguments), TAG_STRING));
}

static value call_with_nothing(value function)
{
    return apply(function, NIL);
}

static value try_call(value arguments)
{
    value result = NIL;
    if (attempt(&result, call_with_nothing, first(arguments)))
        return result;
    /* The stack has just been wiped, so this is the surest moment to get the memory back. */
    if (result == roots.no_memory)
        mps_kit_collect(kit);
    return apply(second(arguments), cons(result, NIL));
}

static const struct primitive primitives[] = {
    {"eq?", is_identical, 2, 2},
    {"equal?", is_equal, 2, 2},
    {"pair?", is_pair, 1, 1},
    {"symbol?", is_symbol, 1, 1},
    {"string?", is_string, 1, 1},
    {"null?", is_null, 1, 1},
    {"cons", make_pair, 2, 2},
    {"car", car, 1, 1},
    {"cdr", cdr, 1, 1},
    {"set-car!", set_car, 2, 2},
    {"set-cdr!", set_cdr, 2, 2},
    {"length", length, 1, 1},
    {"string-length", length_of_string, 1, 1},
    {"string-append", string_append, 0, ANY},
    {"substring", substring, 3, 3},
    {"string->symbol", string_to_symbol, 1, 1},
    {"symbol->string", symbol_to_string, 1, 1},
    {"vector", vector, 0, ANY},
    {"record", record, 1, ANY},
    {"make-vector", make_vector, 2, 2},
    {"vector-length", vector_length, 1, 1},
    {"vector-ref", vector_ref, 2, 2},
    {"vector-set!", vector_set, 3, 3},
    {"make-table", make_table, 1, 1},
    {"table-ref", table_ref, 3, 3},
    {"table-set!", table_set, 3, 3},
    {"table-delete!", table_delete, 2, 2},
    {"table-count", table_count, 1, 1},
    {"table->list", table_to_list, 1, 1},
    {"apply", apply_to_list, 2, 2},
    {"error", raise_error, 1, 1},
    {"try", try_call, 2, 2},
    {NULL, NULL, 0, 0},
};

static const char prelude[] =
    "(define (not x) (eq? x #f))"
    "(define (> a b) (< b a))"
    "(define (>= a b) (<= b a))"
    "(define (list . items) items)"
    "(define (fold f total items)"
    "  (if (null? items) total (fold f (f (car items) total) (cdr items))))"
    "(define (reverse items) (fold cons '() items))"
    "(define (append front back) (fold cons back (reverse front)))"
    "(define (map f items) (reverse (fold (lambda (x done) (cons (f x) done)) '() items)))"
    "(define (for-each f items) (fold (lambda (x done) (f x) done) (begin) items))"
    "(define (repeat n f) (let loop ((i 0)) (when (< i n) (f i) (loop (+ i 1)))))";

void primitives_start(void)
{
    define_primitives(primitives);
    eval_program(read_builtin(prelude));
}
