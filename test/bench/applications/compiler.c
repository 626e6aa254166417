/* A compiler's passes. Each module is parsed to syntax trees, folded into new trees, and lowered to
 * instructions that point both ways. The trees die together, and the latest modules' code stays. */
#include "workload.h"

enum operation { CONSTANT, VARIABLE, ADD, MULTIPLY, CHOOSE };
enum { OPERATION, NUMBER };
/* A function, and an instruction. */
enum { LAST, FUNCTION_REFS };
enum { OWNER, PREVIOUS, NEXT, USES, OPERANDS };
enum { SYMBOLS = 50000, FUNCTIONS = 1500, MODULES_KEPT = 6 };

static object *new_node(heap *h, size_t refs, uint64_t operation, uint64_t number)
{
    object *node = heap_new(h, refs, 2);
    raw(node)[OPERATION] = operation;
    raw(node)[NUMBER] = number;
    return node;
}

static object *intern(heap *h, object *symbols, size_t number)
{
    if (symbols->ref[number] == NULL) {
        object *name = heap_new(h, 0, 1 + number % 4);
        raw(name)[0] = number;
        heap_store(h, symbols, number, name);
    }
    return symbols->ref[number];
}

static object *parse(heap *h, object *symbols, int depth)
{
    const uint64_t operation = depth == 0 ? random_below(2) : 1 + random_below(4);
    if (operation == CONSTANT)
        return new_node(h, 0, CONSTANT, random_below(100));
    if (operation == VARIABLE) {
        object *node = new_node(h, 1, VARIABLE, 0);
        heap_store(h, node, 0, intern(h, symbols, random_below(SYMBOLS)));
        return node;
    }
    object *node = new_node(h, operation == CHOOSE ? 3 : 2, operation, 0);
    for (size_t i = 0; i < refs_of(node); i++)
        heap_store(h, node, i, parse(h, symbols, depth - 1));
    return node;
}

static uint64_t apply(uint64_t operation, const uint64_t *values)
{
    return operation == ADD        ? values[0] + values[1]
           : operation == MULTIPLY ? values[0] * values[1] + 1
                                   : values[1 + values[0] % 2];
}

static uint64_t evaluate(object *tree)
{
    const uint64_t operation = raw(tree)[OPERATION];
    if (operation < ADD)
        return operation == CONSTANT ? raw(tree)[NUMBER] : raw(tree->ref[0])[0];
    uint64_t values[3] = {0};
    for (size_t i = 0; i < refs_of(tree); i++)
        values[i] = evaluate(tree->ref[i]);
    return apply(operation, values);
}

/* The result shares the leaves. */
static object *fold(heap *h, object *tree)
{
    if (raw(tree)[OPERATION] < ADD)
        return tree;
    object *copy = new_node(h, refs_of(tree), raw(tree)[OPERATION], 0);
    size_t constants = 0;
    for (size_t i = 0; i < refs_of(tree); i++) {
        heap_store(h, copy, i, fold(h, tree->ref[i]));
        constants += raw(copy->ref[i])[OPERATION] == CONSTANT;
    }
    return constants == refs_of(tree) ? new_node(h, 0, CONSTANT, evaluate(copy)) : copy;
}

static void add_use(heap *h, object *instruction, size_t index, object *operand)
{
    object *use = heap_new(h, 2, 0);
    heap_store(h, use, 0, instruction);
    heap_store(h, use, 1, operand->ref[USES]);
    heap_store(h, operand, USES, use);
    heap_store(h, instruction, OPERANDS + index, operand);
}

static object *lower(heap *h, object *function, object *tree)
{
    const uint64_t operation = raw(tree)[OPERATION];
    const size_t count = operation < ADD ? 0 : refs_of(tree);
    object *instruction = new_node(h, OPERANDS + count, operation, count ? 0 : evaluate(tree));
    for (size_t i = 0; i < count; i++)
        add_use(h, instruction, i, lower(h, function, tree->ref[i]));
    heap_store(h, instruction, OWNER, function);
    heap_store(h, instruction, PREVIOUS, function->ref[LAST]);
    if (function->ref[LAST] != NULL)
        heap_store(h, function->ref[LAST], NEXT, instruction);
    heap_store(h, function, LAST, instruction);
    return instruction;
}

static uint64_t execute(object *function)
{
    object *instruction = function->ref[LAST];
    while (instruction->ref[PREVIOUS] != NULL)
        instruction = instruction->ref[PREVIOUS];
    for (; instruction != NULL; instruction = instruction->ref[NEXT]) {
        uint64_t values[3] = {0};
        for (size_t i = OPERANDS; i < refs_of(instruction); i++)
            values[i - OPERANDS] = raw(instruction->ref[i])[NUMBER];
        if (refs_of(instruction) > OPERANDS)
            raw(instruction)[NUMBER] = apply(raw(instruction)[OPERATION], values);
    }
    return raw(function->ref[LAST])[NUMBER];
}

static object *compile_module(heap *h, object *symbols)
{
    const size_t count = FUNCTIONS * scale;
    object *trees = heap_new(h, count, 0), *code = heap_new(h, count, 0);
    for (size_t i = 0; i < count; i++, tick())
        heap_store(h, trees, i, parse(h, symbols, 3 + (int)random_below(7)));
    for (size_t i = 0; i < count; i++, tick()) {
        object *function = heap_new(h, FUNCTION_REFS, 1);
        raw(function)[0] = evaluate(trees->ref[i]);
        heap_store(h, code, i, function);
        heap_store(h, trees, i, fold(h, trees->ref[i]));
    }
    for (size_t i = 0; i < count; i++, tick())
        (void)lower(h, code->ref[i], trees->ref[i]);
    return code;
}

static uint64_t workload(heap *h)
{
    uint64_t sum = 0;
    object *symbols = heap_new(h, SYMBOLS, 0), *modules = heap_new(h, MODULES_KEPT, 0);
    for (size_t n = 0; n < 60; n++) {
        object *oldest = modules->ref[n % MODULES_KEPT];
        for (size_t i = 0; oldest != NULL && i < refs_of(oldest); i += 4, tick()) {
            require(execute(oldest->ref[i]) == raw(oldest->ref[i])[0], "code agrees with its tree");
            sum = mix(sum, raw(oldest->ref[i])[0]);
        }
        heap_store(h, modules, n % MODULES_KEPT, compile_module(h, symbols));
    }
    return sum;
}
