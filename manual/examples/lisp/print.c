/* print.c: writes values as text. Whoever owns the stream looks for errors in it afterwards. */
#include "lisp.h"

#include <mpsinspect.h>

#include <string.h>

/* A stream, or else what is left of a string's room. */
struct sink {
    FILE *stream;
    char *text;
    size_t room;
};

static void print_value(struct sink *sink, value object, bool quoted);

static void put_bytes(struct sink *sink, const char *bytes, size_t size)
{
    if (sink->stream != NULL) {
        (void)fwrite(bytes, 1, size, sink->stream);
        return;
    }
    for (; size > 0 && sink->room > 0; size--, sink->room--)
        *sink->text++ = *bytes++;
}

static void put(struct sink *sink, const char *text)
{
    put_bytes(sink, text, strlen(text));
}

static void print_number(struct sink *sink, value number)
{
    char text[NUMBER_SIZE];
    spell_number(text, number);
    put(sink, text);
}

static void print_quoted(struct sink *sink, char *string)
{
    put(sink, "\"");
    for (size_t i = 0; i < string_length(string); i++) {
        if (string[i] == '\n' || string[i] == '"' || string[i] == '\\')
            put(sink, "\\");
        put_bytes(sink, string[i] == '\n' ? "n" : &string[i], 1);
    }
    put(sink, "\"");
}

static void print_list(struct sink *sink, value list, bool quoted)
{
    value end = NIL;
    const size_t count = count_pairs(list, &end);
    descend();
    for (size_t i = 0; i < count; i++, list = rest(list)) {
        put(sink, i == 0 ? "(" : " ");
        print_value(sink, first(list), quoted);
    }
    if (end != NIL) {
        put(sink, " . ");
        print_value(sink, end, quoted);
    }
    put(sink, ")");
    ascend();
}

static void print_vector(struct sink *sink, value vector, bool quoted)
{
    descend();
    put(sink, "#(");
    for (size_t i = 0; i < mps_slot_count(vector); i++) {
        put(sink, i == 0 ? "" : " ");
        print_value(sink, mps_get(vector, i), quoted);
    }
    put(sink, ")");
    ascend();
}

static void print_opaque(struct sink *sink, value object)
{
    put(sink, "#<");
    put(sink, mps_telemetry_name(mps_tag_type((unsigned)mps_tag(object))));
    put(sink, ">");
}

static void print_value(struct sink *sink, value object, bool quoted)
{
    if (mps_is_int(object) || is(object, TAG_FLOAT))
        print_number(sink, object);
    else if (object == NIL)
        put(sink, "()");
    else if (object == TRUE || object == FALSE)
        put(sink, object == TRUE ? "#t" : "#f");
    else if (!mps_is_object(object))
        put(sink, "#<nothing>");
    else if (is(object, TAG_SYMBOL))
        put(sink, ((struct symbol *)object)->name);
    else if (is(object, TAG_STRING) && quoted)
        print_quoted(sink, object);
    else if (is(object, TAG_STRING))
        put_bytes(sink, object, string_length(object));
    else if (is(object, TAG_PAIR))
        print_list(sink, object, quoted);
    else if (is(object, TAG_VECTOR))
        print_vector(sink, object, quoted);
    else
        print_opaque(sink, object);
}

void print(FILE *stream, value object, bool quoted)
{
    print_value(&(struct sink){.stream = stream}, object, quoted);
}

void spell(char *text, size_t size, value object)
{
    struct sink sink = {.text = text, .room = size - 1};
    print_value(&sink, object, true);
    *sink.text = '\0';
}
