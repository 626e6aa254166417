/* lisp.h: the values of a small Lisp, and what its parts offer one another.
 *
 * Every object is a record of the ready-made format, seen through one of the structs below. C
 * locals keep objects alive, so the interpreter has one root. Beyond that, it writes slots with
 * STORE, and tells the collector of its coroutines' stacks. */
#ifndef LISP_H
#define LISP_H

#include <mpskit.h>

#include <stdbool.h>
#include <stdio.h>

typedef mps_value_t value;

/* Lists in a source file may nest this deep. */
#define NESTING_LIMIT 1000

/* Evaluation outside tail position, printing and comparing may go this deep. */
#define DEPTH_LIMIT 10000

/* Immediates. Integers are the format's own. */
#define NIL ((value)NULL)
#define FALSE ((value)2)
#define TRUE ((value)4)
#define NOTHING ((value)6) /* The result of what is done for its effect. */
#define UNBOUND ((value)10)

enum tag {
    TAG_PAIR,
    TAG_SYMBOL,
    TAG_NAME,   /* Raw bytes: a key in the table of symbols. */
    TAG_STRING, /* Raw bytes, with a terminating zero. */
    TAG_VECTOR,
    TAG_CLOSURE,
    TAG_PRIMITIVE, /* Raw bytes that are a struct primitive. */
    TAG_FRAME,
    TAG_TABLE,
    TAG_FILE,
    TAG_FLOAT, /* Raw bytes that are a double. */
    TAG_COROUTINE,
    TAG_STACK,
    TAG_FIRST_RECORD /* From here up, the types that a program makes with `record`. */
};

struct pair {
    value first, rest;
    int line; /* Where `first` began in the source. Only the reader's pairs have room for this. */
};

struct symbol {
    value global; /* Or UNBOUND. */
    int keyword;  /* Which special form it names, or 0. */
    char name[];
};

struct closure {
    value parameters, body, environment;
};

/* An environment is a chain of frames that ends in NIL. `names` is a list like `values`, but may
 * end in a symbol, which names the remaining values. */
struct frame {
    value names, values, outer;
};

struct primitive {
    const char *name;
    value (*function)(value arguments);
    int least, most; /* How many arguments it takes; `most` may be ANY. */
};
#define ANY (-1)

/* objects.c */
extern mps_kit_t kit;
extern struct roots {
    value symbols;      /* From a name to its symbol, weakly. */
    value defined;      /* The symbols that must not die, since they have a meaning. */
    value record_types; /* From a symbol to a tag. */
    value no_memory;    /* The message of that error, made while there was some. */
} roots;

#define STORE(slot, new_value) MPS_STORE(kit->arena, slot, new_value)

void objects_start(void);
value checked(value object); /* Fails if a constructor found no memory. */
value cons(value first, value rest);
value new_string(const char *text, size_t length); /* Of zeros, if `text` is null. */
value intern(const char *name, size_t length);
void table_put(value table, value key, value entry);
void define_global(struct symbol *symbol, value meaning);
void define_primitives(const struct primitive *primitives); /* Up to one without a name. */
size_t count_pairs(value list, value *end_o);               /* Fails if it is circular. */
size_t list_length(value list);                             /* Fails unless it ends in NIL. */
value expect(value object, enum tag tag);                   /* Fails unless it has the tag. */
mps_int_t expect_integer(value object);

/* A list that is being built from the front. */
struct list_builder {
    value list;
    struct pair *last;
};
void list_extend(struct list_builder *builder, value pair);

/* errors.c */
extern int current_line;
/* What each coroutine has for itself. */
extern struct control {
    struct handler *innermost;
    int depth;
    const char *stack_floor; /* Recursion stops here. Null on the thread's own stack. */
} control;
#ifdef __MINGW_PRINTF_FORMAT
_Noreturn void fail(const char *format, ...) __attribute__((format(__MINGW_PRINTF_FORMAT, 1, 2)));
#else
_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
#endif
_Noreturn void fail_about(value culprit, const char *complaint);
_Noreturn void fail_with(value message);
/* Runs `action`. If that fails, gives the message and returns false. */
bool attempt(value *result_o, value (*action)(value), value argument);
/* Bracket a recursive step, and fail past DEPTH_LIMIT or the floor of the stack. */
void descend(void);
void ascend(void);

/* read.c. Each reads all the forms of a program; only those from a file know their lines. */
value read_file(const char *path);
value read_builtin(const char *text);

/* print.c. `quoted` says whether strings appear as they would in a program. */
void print(FILE *stream, value object, bool quoted);
/* The same, quoted, into a string that is cut short if it does not fit. */
void spell(char *text, size_t size, value object);

/* numbers.c */
#define NUMBER_SIZE 32
void numbers_start(void);
value new_float(double number);
void spell_number(char text[NUMBER_SIZE], value number);

/* eval.c */
void eval_start(void);
value eval_program(value forms);
value apply(value function, value arguments);

/* primitives.c, coroutines.c, files.c and heap.c */
void primitives_start(void);
void coroutines_start(void);
void files_start(void);
void heap_start(void);
void close_dead_files(void);

static inline bool is(value object, enum tag tag)
{
    return mps_tag(object) == (int)tag;
}

static inline value boolean(bool truth)
{
    return truth ? TRUE : FALSE;
}

static inline size_t string_length(value string)
{
    return mps_byte_count(string) - 1;
}

static inline struct pair *as_pair(value object)
{
    return is(object, TAG_PAIR) ? object : expect(object, TAG_PAIR);
}

static inline value first(value list)
{
    return as_pair(list)->first;
}

static inline value rest(value list)
{
    return as_pair(list)->rest;
}

static inline value second(value list)
{
    return first(rest(list));
}

static inline value third(value list)
{
    return second(rest(list));
}

#endif
