/* phrase.c: reads words, numbers and units as people type them, whatever the locale. */
#include "plinth/phrase.h"

#include <string.h>

static size_t phrase_prefix(struct phrase phrase, const char *text)
{
    const size_t length = strlen(text);
    return length <= phrase_length(phrase) && memcmp(phrase.base, text, length) == 0 ? length : 0;
}

size_t phrase_blank(struct phrase phrase)
{
    /* The last three come with pasted text: two no-break spaces, and a byte-order mark. */
    static const char *const blanks[] = {" ",        "\t",           "\r",          "\n",
                                         "\xC2\xA0", "\xE2\x80\xAF", "\xEF\xBB\xBF"};
    size_t length = 0;
    for (size_t index = 0; index < LENGTH_OF(blanks) && length == 0; index++)
        length = phrase_prefix(phrase, blanks[index]);
    return length;
}

struct phrase phrase_trim(struct phrase phrase)
{
    while (phrase_blank(phrase) > 0)
        phrase.base += phrase_blank(phrase);
    struct phrase trimmed = {phrase.base, phrase.base};
    while (phrase.base < phrase.limit) {
        const size_t blank = phrase_blank(phrase);
        phrase.base += size_max(blank, 1);
        if (blank == 0)
            trimmed.limit = phrase.base;
    }
    return trimmed;
}

const char *phrase_quotation(struct phrase *inside_o, struct phrase phrase)
{
    static const char *const marks[][2] = {{"\"", "\""},
                                           {"'", "'"},
                                           {"\xE2\x80\x9C", "\xE2\x80\x9D"},
                                           {"\xE2\x80\x98", "\xE2\x80\x99"}};
    for (size_t index = 0; index < LENGTH_OF(marks); index++) {
        const size_t length = phrase_prefix(phrase, marks[index][0]);
        for (const char *end = phrase.base + length; length > 0 && end < phrase.limit; end++) {
            if (phrase_prefix((struct phrase){end, phrase.limit}, marks[index][1]) > 0) {
                *inside_o = (struct phrase){phrase.base + length, end};
                return end + length;
            }
        }
    }
    return NULL;
}

static bool phrase_is(struct phrase phrase, struct phrase spelling)
{
    for (const char *at = phrase.base; at < phrase.limit; at++) {
        const bool is_joint = (*at == '-' || *at == '_') && at > phrase.base;
        const int lower = *at >= 'A' && *at <= 'Z' ? *at - 'A' + 'a' : *at;
        if (!is_joint && (spelling.base == spelling.limit || lower != *spelling.base++))
            return false;
    }
    return spelling.base == spelling.limit;
}

int phrase_choice(struct phrase phrase, const char *spellings)
{
    for (int choice = 0;; choice++) {
        const char *const end = spellings + strcspn(spellings, "|");
        if (phrase_is(phrase, (struct phrase){spellings, end}))
            return choice;
        if (*end == '\0')
            return -1;
        spellings = end + 1;
    }
}

double phrase_scale(struct phrase phrase, const struct phrase_unit units[])
{
    while (units->spellings != NULL && phrase_choice(phrase, units->spellings) < 0)
        units++;
    return units->scale;
}

bool phrase_quantity(double *quantity_o, struct phrase phrase, const struct phrase_unit units[])
{
    const size_t most_digits = 30;
    double number = 0, divisor = 1;
    size_t digits = 0;
    bool is_fraction = false;
    for (phrase.base += phrase_prefix(phrase, "+"); phrase.base < phrase.limit; phrase.base++) {
        if (*phrase.base >= '0' && *phrase.base <= '9') {
            number = number * 10 + (*phrase.base - '0');
            divisor *= is_fraction ? 10 : 1;
            digits++;
        } else if (*phrase.base == '.' && !is_fraction) {
            is_fraction = true;
        } else {
            break;
        }
    }
    const struct phrase unit = phrase_trim(phrase);
    const double scale = number == 0 && phrase_length(unit) == 0 ? 1 : phrase_scale(unit, units);
    if (digits == 0 || digits > most_digits || scale == 0)
        return false;
    *quantity_o = number * scale / divisor;
    return true;
}
