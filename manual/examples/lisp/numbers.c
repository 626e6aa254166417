/* numbers.c: integers and floats, and the built-in functions on them.
 *
 * An integer is an immediate. A float is an object of raw bytes, which the collector never scans;
 * most die young, and so cost it nothing. Arithmetic gives a float if any operand is one. */
#include "lisp.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

value new_float(double number)
{
    return checked(mps_new_bytes(kit, TAG_FLOAT, &number, sizeof number));
}

static value integer(mps_int_t number, bool overflowed)
{
    if (overflowed || number < MPS_INT_MIN || number > MPS_INT_MAX)
        fail("the result needs more than 63 bits");
    return mps_from_int(number);
}

static double as_double(value number)
{
    if (mps_is_int(number))
        return (double)mps_to_int(number);
    if (!is(number, TAG_FLOAT))
        fail_about(number, "expected a number");
    return *(double *)number;
}

/* A float gets as few digits as will read back as itself, and a mark that it is no integer. */
void spell_number(char text[NUMBER_SIZE], value number)
{
    const double real = as_double(number);
    if (mps_is_int(number)) {
        (void)snprintf(text, NUMBER_SIZE, "%td", mps_to_int(number));
    } else if (!isfinite(real)) {
        (void)snprintf(text, NUMBER_SIZE, isnan(real) ? "+nan.0" : real > 0 ? "+inf.0" : "-inf.0");
    } else {
        int digits = DBL_DIG;
        int length = 0;
        do
            length = snprintf(text, NUMBER_SIZE, "%.*g", digits++, real);
        while (strtod(text, NULL) != real);
        if (strpbrk(text, ".e") == NULL)
            memcpy(text + length, ".0", sizeof ".0");
    }
}

static value combine(char operation, value a, value b)
{
    if (operation == '/' || !mps_is_int(a) || !mps_is_int(b)) {
        const double x = as_double(a);
        const double y = as_double(b);
        return new_float(operation == '+'   ? x + y
                         : operation == '-' ? x - y
                         : operation == '*' ? x * y
                                            : x / y);
    }
    if (operation != '*')
        return integer(mps_to_int(a) + (operation == '+' ? 1 : -1) * mps_to_int(b), false);
    mps_int_t product = 0;
    const bool overflowed = __builtin_mul_overflow(mps_to_int(a), mps_to_int(b), &product);
    return integer(product, overflowed);
}

static value combine_each(char operation, value total, value operands)
{
    for (; operands != NIL; operands = rest(operands))
        total = combine(operation, total, first(operands));
    return total;
}

static value add(value arguments)
{
    return combine_each('+', mps_from_int(0), arguments);
}

static value subtract(value arguments)
{
    if (rest(arguments) == NIL)
        return combine('*', mps_from_int(-1), first(arguments));
    return combine_each('-', first(arguments), rest(arguments));
}

static value multiply(value arguments)
{
    return combine_each('*', mps_from_int(1), arguments);
}

static value divide(value arguments)
{
    return combine_each('/', first(arguments), rest(arguments));
}

static mps_int_t divisor(value arguments)
{
    const mps_int_t number = expect_integer(second(arguments));
    if (number == 0)
        fail("division by zero");
    return number;
}

static value quotient(value arguments)
{
    return integer(expect_integer(first(arguments)) / divisor(arguments), false);
}

static value remainder_of(value arguments)
{
    return mps_from_int(expect_integer(first(arguments)) % divisor(arguments));
}

static value square_root(value arguments)
{
    return new_float(sqrt(as_double(first(arguments))));
}

static value floor_of(value arguments)
{
    if (mps_is_int(first(arguments)))
        return first(arguments);
    const double whole = floor(as_double(first(arguments)));
    if (!(whole >= (double)MPS_INT_MIN && whole < -(double)MPS_INT_MIN))
        fail_about(first(arguments), "no integer of 63 bits is near");
    return mps_from_int((mps_int_t)whole);
}

/* Has the sign of a - b, and is NaN if they have no order. A double cannot hold every integer, so
 * where the rounded values are equal, it is the integers that decide. */
static double compare(value arguments)
{
    value a = first(arguments);
    value b = second(arguments);
    const double x = as_double(a);
    const double y = as_double(b);
    if (x != y)
        return x - y;
    if (!mps_is_int(a) && !mps_is_int(b))
        return 0;
    return (double)((mps_is_int(a) ? mps_to_int(a) : (mps_int_t)x) -
                    (mps_is_int(b) ? mps_to_int(b) : (mps_int_t)y));
}

static value is_same_number(value arguments)
{
    return boolean(compare(arguments) == 0);
}

static value is_less(value arguments)
{
    return boolean(compare(arguments) < 0);
}

static value is_at_most(value arguments)
{
    return boolean(compare(arguments) <= 0);
}

static value is_integer(value arguments)
{
    return boolean(mps_is_int(first(arguments)));
}

static value is_float(value arguments)
{
    return boolean(is(first(arguments), TAG_FLOAT));
}

static value number_to_string(value arguments)
{
    char text[NUMBER_SIZE];
    spell_number(text, first(arguments));
    return new_string(text, strlen(text));
}

void numbers_start(void)
{
    static const struct primitive primitives[] = {
        {"+", add, 0, ANY},           {"-", subtract, 1, ANY},
        {"*", multiply, 0, ANY},      {"/", divide, 2, ANY},
        {"quotient", quotient, 2, 2}, {"remainder", remainder_of, 2, 2},
        {"sqrt", square_root, 1, 1},  {"floor", floor_of, 1, 1},
        {"=", is_same_number, 2, 2},  {"<", is_less, 2, 2},
        {"<=", is_at_most, 2, 2},     {"integer?", is_integer, 1, 1},
        {"float?", is_float, 1, 1},   {"number->string", number_to_string, 1, 1},
        {NULL, NULL, 0, 0},
    };
    define_primitives(primitives);
}
