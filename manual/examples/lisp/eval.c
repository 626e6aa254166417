/* eval.c: evaluates the reader's lists as they stand.
 *
 * Code is passed around as a site: the pair whose `first` is the form, which knows the form's line.
 * A step either has its answer, or names the site and environment to go on with. `run` loops over
 * steps, so a call in tail position takes no C stack. */
#include "lisp.h"

#include <string.h>

struct step {
    struct pair *site; /* Null once there is an answer. */
    value environment;
    value answer;
};

static value eval(value site, value environment);

static struct step answer(value result)
{
    return (struct step){NULL, NIL, result};
}

static struct step go_on(value site, value environment)
{
    return (struct step){as_pair(site), environment, NIL};
}

/* Built-in code has no lines, so its errors are laid to the program's call of it. */
static void note_line(const struct pair *site)
{
    if (site->line != 0)
        current_line = site->line;
}

static value new_triple(enum tag tag, value one, value two, value three)
{
    value *slots = checked(mps_new_record(kit, tag, 3, 0, 0));
    STORE(slots[0], one);
    STORE(slots[1], two);
    STORE(slots[2], three);
    return slots;
}

/* The address of a variable's slot. Holding it keeps the slot's object alive and in place. */
static value *locate(struct symbol *name, value environment)
{
    for (struct frame *frame = environment; frame != NULL; frame = frame->outer) {
        value *values = &frame->values;
        value names = frame->names;
        for (; is(names, TAG_PAIR); names = rest(names), values = &as_pair(*values)->rest)
            if (first(names) == name)
                return &as_pair(*values)->first;
        if (names == name)
            return values;
    }
    if (name->global == UNBOUND)
        fail_about(name, "unbound variable");
    return &name->global;
}

static void bind(value name, value meaning, struct frame *frame)
{
    if (frame == NULL) {
        define_global(name, meaning);
        return;
    }
    /* Both are made before either is stored, in case memory runs out. */
    value names = cons(name, frame->names);
    value values = cons(meaning, frame->values);
    STORE(frame->names, names);
    STORE(frame->values, values);
}

static value variable_name(value name)
{
    const struct symbol *symbol = expect(name, TAG_SYMBOL);
    if (symbol->keyword != 0)
        fail_about(name, "a special form's name cannot be a variable");
    return name;
}

static value new_closure(value parameters, value body, value environment)
{
    value names = parameters;
    for (; is(names, TAG_PAIR); names = rest(names))
        variable_name(first(names));
    if (names != NIL)
        variable_name(names);
    return new_triple(TAG_CLOSURE, parameters, body, environment);
}

static struct step sequence(value body, value environment)
{
    if (body == NIL)
        return answer(NOTHING);
    for (; rest(body) != NIL; body = rest(body))
        eval(body, environment);
    return go_on(body, environment);
}

static void check_count(const char *name, const char *things, size_t count, int least, int most)
{
    if (count < (size_t)least)
        fail("too few %s for %s: it needs %d and has %zu", things, name, least, count);
    if (most != ANY && count > (size_t)most)
        fail("too many %s for %s: it takes %d and has %zu", things, name, most, count);
}

/* `arguments` must be a fresh list, since it becomes the callee's variables. */
static struct step call(value function, value arguments, size_t count)
{
    static unsigned calls;
    if (++calls % 4096 == 0)
        close_dead_files();
    if (is(function, TAG_PRIMITIVE)) {
        const struct primitive *primitive = function;
        check_count(primitive->name, "arguments", count, primitive->least, primitive->most);
        return answer(primitive->function(arguments));
    }
    if (!is(function, TAG_CLOSURE))
        fail_about(function, "not a function");
    const struct closure *closure = function;
    value remainder = NIL;
    const int required = (int)count_pairs(closure->parameters, &remainder);
    check_count("the function", "arguments", count, required, remainder == NIL ? required : ANY);
    return sequence(closure->body,
                    new_triple(TAG_FRAME, closure->parameters, arguments, closure->environment));
}

/* The special forms. Each gets what follows its keyword. */

static struct step form_quote(value operands, value environment)
{
    (void)environment;
    return answer(first(operands));
}

static struct step form_if(value operands, value environment)
{
    if (eval(operands, environment) != FALSE)
        return go_on(rest(operands), environment);
    return sequence(rest(rest(operands)), environment);
}

static struct step form_when(value operands, value environment)
{
    return sequence(eval(operands, environment) != FALSE ? rest(operands) : NIL, environment);
}

static struct step form_cond(value clauses, value environment)
{
    for (; clauses != NIL; clauses = rest(clauses)) {
        note_line(clauses);
        value clause = first(clauses);
        value test = eval(clause, environment);
        if (test != FALSE)
            return rest(clause) == NIL ? answer(test) : sequence(rest(clause), environment);
    }
    return answer(NOTHING);
}

static struct step until_one_is(bool truth, value operands, value environment)
{
    if (operands == NIL)
        return answer(boolean(!truth));
    for (; rest(operands) != NIL; operands = rest(operands)) {
        value result = eval(operands, environment);
        if ((result != FALSE) == truth)
            return answer(result);
    }
    return go_on(operands, environment);
}

static struct step form_and(value operands, value environment)
{
    return until_one_is(false, operands, environment);
}

static struct step form_or(value operands, value environment)
{
    return until_one_is(true, operands, environment);
}

static struct step form_lambda(value operands, value environment)
{
    return answer(new_closure(first(operands), rest(operands), environment));
}

static struct step form_define(value operands, value environment)
{
    value target = first(operands);
    if (is(target, TAG_PAIR)) {
        value name = variable_name(first(target));
        bind(name, new_closure(rest(target), rest(operands), environment), environment);
    } else {
        value name = variable_name(target);
        check_count("define", "operands", list_length(operands), 2, 2);
        bind(name, eval(rest(operands), environment), environment);
    }
    return answer(NOTHING);
}

static struct step form_set(value operands, value environment)
{
    value name = variable_name(first(operands));
    value meaning = eval(rest(operands), environment);
    note_line(operands);
    STORE(*locate(name, environment), meaning);
    return answer(NOTHING);
}

/* (let ((name form) ...) body ...); or with a label first, by which the body may call itself. */
static struct step form_let(value operands, value environment)
{
    value label = NIL;
    if (is(first(operands), TAG_SYMBOL)) {
        label = variable_name(first(operands));
        operands = rest(operands);
    }
    struct list_builder names = {NIL, NULL};
    struct list_builder values = {NIL, NULL};
    for (value bindings = first(operands); bindings != NIL; bindings = rest(bindings)) {
        value binding = first(bindings);
        note_line(bindings);
        if (!is(binding, TAG_PAIR) || list_length(binding) != 2)
            fail_about(binding, "expected a binding like (name value)");
        list_extend(&names, cons(variable_name(first(binding)), NIL));
        list_extend(&values, cons(eval(rest(binding), environment), NIL));
    }
    if (label != NIL) {
        environment = new_triple(TAG_FRAME, NIL, NIL, environment);
        bind(label, new_closure(names.list, rest(operands), environment), environment);
    }
    return sequence(rest(operands), new_triple(TAG_FRAME, names.list, values.list, environment));
}

/* A symbol's `keyword` counts from 1 in here. */
static const struct special_form {
    const char *name;
    struct step (*step)(value operands, value environment);
    int least, most;
} special_forms[] = {
    {"quote", form_quote, 1, 1},     {"if", form_if, 2, 3},           {"when", form_when, 1, ANY},
    {"cond", form_cond, 0, ANY},     {"and", form_and, 0, ANY},       {"or", form_or, 0, ANY},
    {"begin", sequence, 0, ANY},     {"lambda", form_lambda, 2, ANY}, {"let", form_let, 2, ANY},
    {"define", form_define, 2, ANY}, {"set!", form_set, 2, 2},
};

static struct step take_step(const struct pair *site, value environment)
{
    value form = site->first;
    note_line(site);
    if (is(form, TAG_SYMBOL))
        return answer(*locate(form, environment));
    if (!is(form, TAG_PAIR))
        return answer(form);

    const size_t count = list_length(form) - 1;
    const struct symbol *head = first(form);
    if (is(first(form), TAG_SYMBOL) && head->keyword != 0) {
        const struct special_form *special = &special_forms[head->keyword - 1];
        check_count(special->name, "operands", count, special->least, special->most);
        return special->step(rest(form), environment);
    }

    const int line = current_line;
    value function = eval(form, environment);
    struct list_builder arguments = {NIL, NULL};
    for (value operands = rest(form); operands != NIL; operands = rest(operands))
        list_extend(&arguments, cons(eval(operands, environment), NIL));
    current_line = line;
    return call(function, arguments.list, count);
}

static value run(struct step step)
{
    descend();
    while (step.site != NULL)
        step = take_step(step.site, step.environment);
    ascend();
    return step.answer;
}

static value eval(value site, value environment)
{
    return run(go_on(site, environment));
}

value apply(value function, value arguments)
{
    const size_t count = list_length(arguments);
    struct list_builder copy = {NIL, NULL};
    for (; arguments != NIL; arguments = rest(arguments))
        list_extend(&copy, cons(first(arguments), NIL));
    descend();
    value result = run(call(function, copy.list, count));
    ascend();
    return result;
}

value eval_program(value forms)
{
    return run(sequence(forms, NIL));
}

void eval_start(void)
{
    for (size_t i = 0; i < sizeof special_forms / sizeof *special_forms; i++) {
        struct symbol *symbol = intern(special_forms[i].name, strlen(special_forms[i].name));
        symbol->keyword = (int)i + 1;
        define_global(symbol, UNBOUND);
    }
    define_global(intern("else", strlen("else")), TRUE);
}
