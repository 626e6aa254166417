/* read.c: turns source text into lists that remember their lines.
 *
 * A source file is UTF-8, with or without a byte-order mark, and its lines end in LF, CRLF or CR.
 * `decode` checks that and makes them all alike, so the parser sees one form. */
#include "lisp.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

struct reader {
    const char *next; /* Into text that ends in a zero. Being on the stack, it keeps that still. */
    int line;         /* 0 throughout built-in text. */
    int nesting;
};

static value read_form(struct reader *reader);

static char take(struct reader *reader)
{
    if (*reader->next == '\n' && reader->line != 0)
        reader->line++;
    return *reader->next++;
}

/* Passes spaces and comments, and returns the character after them. */
static char peek(struct reader *reader)
{
    for (;;) {
        if (*reader->next == ';')
            reader->next += strcspn(reader->next, "\n");
        if (!isspace((unsigned char)*reader->next))
            break;
        take(reader);
    }
    current_line = reader->line;
    return *reader->next;
}

static size_t token_length(const char *text)
{
    return strcspn(text, " \t\n\v\f()'\";");
}

static value source_pair(value first, value rest, int line)
{
    struct pair *pair = checked(mps_new_record(kit, TAG_PAIR, 2, 0, sizeof(int)));
    STORE(pair->first, first);
    STORE(pair->rest, rest);
    pair->line = line;
    return pair;
}

static void read_element(struct reader *reader, struct list_builder *elements)
{
    const int line = reader->line;
    list_extend(elements, source_pair(read_form(reader), NIL, line));
}

static value read_list(struct reader *reader)
{
    const int opened = reader->line;
    struct list_builder elements = {NIL, NULL};
    take(reader);
    while (peek(reader) != ')') {
        if (*reader->next == '\0') {
            current_line = opened;
            fail("this ( is never closed");
        }
        if (*reader->next == '.' && token_length(reader->next) == 1 && elements.last != NULL) {
            take(reader);
            STORE(elements.last->rest, read_form(reader));
            if (peek(reader) != ')')
                fail("expected ) after the one form that follows a dot");
        } else {
            read_element(reader, &elements);
        }
    }
    take(reader);
    return elements.list;
}

static char read_escape(struct reader *reader)
{
    const char escape = take(reader);
    current_line = reader->line;
    if (escape == 'n')
        return '\n';
    if (escape == 't')
        return '\t';
    if (escape != '"' && escape != '\\')
        fail("a backslash in a string must come before n, t, \" or \\");
    return escape;
}

static value read_string(struct reader *reader)
{
    size_t length = 0;
    take(reader);
    for (const char *at = reader->next; *at != '"'; at++, length++) {
        at += *at == '\\';
        if (*at == '\0')
            fail("this string is never closed");
    }
    char *string = new_string(NULL, length);
    for (size_t i = 0; i < length; i++) {
        string[i] = take(reader);
        if (string[i] == '\\')
            string[i] = read_escape(reader);
    }
    take(reader);
    return string;
}

/* An error shows this much of a token. */
static int shown_length(size_t length)
{
    return length < 40 ? (int)length : 40;
}

static value read_number(const char *token, size_t length)
{
    char *end = NULL;
    const long long whole = strtoll(token, &end, 10);
    if (end == token + length) {
        if (whole < MPS_INT_MIN || whole > MPS_INT_MAX)
            fail("the integer needs more than 63 bits: %.*s", shown_length(length), token);
        return mps_from_int(whole);
    }
    const double real = strtod(token, &end);
    if (end != token + length || strspn(token, "0123456789+-.eE") != length)
        fail("not a number: %.*s", shown_length(length), token);
    if (isinf(real))
        fail("too big for a float: %.*s", shown_length(length), token);
    return new_float(real);
}

static value read_atom(struct reader *reader)
{
    const char *token = reader->next;
    const size_t length = token_length(token);
    const char *unsigned_part = token + (*token == '-' || *token == '+');
    reader->next += length;
    if (isdigit((unsigned char)unsigned_part[*unsigned_part == '.']))
        return read_number(token, length);
    if (*token == '#' && length == 2 && (token[1] == 't' || token[1] == 'f'))
        return boolean(token[1] == 't');
    if (*token == '#' || (*token == '.' && length == 1))
        fail("unexpected %.*s", shown_length(length), token);
    return intern(token, length);
}

static value read_quotation(struct reader *reader)
{
    const int line = reader->line;
    take(reader);
    value quoted = source_pair(read_form(reader), NIL, line);
    return source_pair(intern("quote", strlen("quote")), quoted, line);
}

static value read_form(struct reader *reader)
{
    const char start = peek(reader);
    if (start == '\0')
        fail("the file ends where a form should begin");
    if (start == ')')
        fail("unexpected )");
    if (start == '"')
        return read_string(reader);
    if (start != '(' && start != '\'')
        return read_atom(reader);

    if (++reader->nesting > NESTING_LIMIT)
        fail("lists nest deeper than %d levels", NESTING_LIMIT);
    value form = start == '(' ? read_list(reader) : read_quotation(reader);
    reader->nesting--;
    return form;
}

static value read_forms(const char *text, int first_line)
{
    struct reader reader = {text, first_line, 0};
    struct list_builder forms = {NIL, NULL};
    while (peek(&reader) != '\0')
        read_element(&reader, &forms);
    return forms.list;
}

/* The length of the UTF-8 character at `text`, or 0 if there is none. */
static size_t character_length(const unsigned char *text)
{
    if (*text < 0x80)
        return *text != 0;
    if (*text < 0xC2 || *text > 0xF4)
        return 0;
    const size_t length = 2U + (*text >= 0xE0) + (*text >= 0xF0);
    for (size_t i = 1; i < length; i++)
        if ((text[i] & 0xC0) != 0x80)
            return 0;
    return length;
}

/* Rewrites `size` bytes in place, which a zero follows. */
static void decode(char *text, size_t size)
{
    static const char byte_order_mark[] = "\xEF\xBB\xBF";
    const char *const end = text + size;
    const char *from = text;
    char *to = text;
    current_line = 1;
    if (strncmp(from, byte_order_mark, strlen(byte_order_mark)) == 0)
        from += strlen(byte_order_mark);
    while (from < end) {
        const size_t length = character_length((const unsigned char *)from);
        if (length == 0)
            fail("the byte 0x%02X is not UTF-8 text; save the file as UTF-8", (unsigned char)*from);
        if (*from == '\r' || *from == '\n') {
            from += from[0] == '\r' && from[1] == '\n' ? 2 : 1;
            *to++ = '\n';
            current_line++;
        } else {
            for (size_t i = 0; i < length; i++)
                *to++ = *from++;
        }
    }
    *to = '\0';
}

/* Reads in growing steps, since a pipe cannot tell its size. */
static value read_stream(value stream)
{
    char *text = new_string(NULL, BUFSIZ);
    size_t size = fread(text, 1, BUFSIZ, stream);
    while (size == string_length(text)) {
        text = memcpy(new_string(NULL, 2 * size), text, size);
        size += fread(text + size, 1, size, stream);
    }
    if (ferror(stream))
        fail("cannot read the file: %s", strerror(errno));
    decode(text, size);
    return read_forms(text, 1);
}

value read_file(const char *path)
{
    FILE *stream = fopen(path, "rb");
    if (stream == NULL)
        fail("cannot open the file: %s", strerror(errno));
    value result = NIL;
    const bool succeeded = attempt(&result, read_stream, stream);
    (void)fclose(stream);
    if (!succeeded)
        fail_with(result);
    return result;
}

value read_builtin(const char *text)
{
    return read_forms(text, 0);
}
