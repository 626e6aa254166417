/* print.c: writes values as text. Whoever owns the stream looks for errors in it afterwards. */
#include "lisp.h"

#include <mpsinspect.h>

static void put(FILE *stream, const char *text)
{
    (void)fputs(text, stream);
}

static void print_number(FILE *stream, value number)
{
    char text[NUMBER_SIZE];
    spell_number(text, number);
    put(stream, text);
}

static void print_quoted(FILE *stream, char *string)
{
    put(stream, "\"");
    for (size_t i = 0; i < string_length(string); i++) {
        if (string[i] == '\n')
            put(stream, "\\n");
        else
            (void)fprintf(stream, string[i] == '"' || string[i] == '\\' ? "\\%c" : "%c", string[i]);
    }
    put(stream, "\"");
}

static void print_list(FILE *stream, value list, bool quoted)
{
    value end = NIL;
    const size_t count = count_pairs(list, &end);
    descend();
    for (size_t i = 0; i < count; i++, list = rest(list)) {
        put(stream, i == 0 ? "(" : " ");
        print(stream, first(list), quoted);
    }
    if (end != NIL) {
        put(stream, " . ");
        print(stream, end, quoted);
    }
    put(stream, ")");
    ascend();
}

static void print_vector(FILE *stream, value vector, bool quoted)
{
    descend();
    put(stream, "#(");
    for (size_t i = 0; i < mps_slot_count(vector); i++) {
        put(stream, i == 0 ? "" : " ");
        print(stream, mps_get(vector, i), quoted);
    }
    put(stream, ")");
    ascend();
}

void print(FILE *stream, value object, bool quoted)
{
    if (mps_is_int(object) || is(object, TAG_FLOAT))
        print_number(stream, object);
    else if (object == NIL)
        put(stream, "()");
    else if (object == TRUE || object == FALSE)
        put(stream, object == TRUE ? "#t" : "#f");
    else if (!mps_is_object(object))
        put(stream, "#<nothing>");
    else if (is(object, TAG_SYMBOL))
        put(stream, ((struct symbol *)object)->name);
    else if (is(object, TAG_STRING) && quoted)
        print_quoted(stream, object);
    else if (is(object, TAG_STRING))
        (void)fwrite(object, 1, string_length(object), stream);
    else if (is(object, TAG_PAIR))
        print_list(stream, object, quoted);
    else if (is(object, TAG_VECTOR))
        print_vector(stream, object, quoted);
    else
        (void)fprintf(stream, "#<%s>", mps_telemetry_name(mps_tag_type((unsigned)mps_tag(object))));
}
