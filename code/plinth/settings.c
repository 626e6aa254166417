/* settings.c: reads the settings in the environment variable TIDEPOOL. */
#include "plinth/settings.h"

#include <stdio.h>
#include <string.h>

/* Part of the variable's text. */
struct settings_word {
    const char *text;
    size_t length;
};

static bool settings_is(struct settings_word word, const char *text)
{
    return word.length == strlen(text) && memcmp(word.text, text, word.length) == 0;
}

static bool settings_number(size_t *number_o, struct settings_word word, size_t most)
{
    size_t number = 0;
    for (size_t index = 0; index < word.length; index++) {
        const char digit = word.text[index];
        if (digit < '0' || digit > '9')
            return false;
        number = number * 10 + (size_t)(digit - '0');
        if (number > most)
            return false;
    }
    *number_o = number;
    return word.length > 0;
}

/* Returns null, or the choices that the user should have picked from. */
static const char *settings_apply(struct settings *settings, struct settings_word name,
                                  struct settings_word value)
{
    size_t number;
    if (settings_is(name, "barrier")) {
        settings->barrier = settings_is(value, "pages")    ? BARRIER_PAGES
                            : settings_is(value, "rescan") ? BARRIER_RESCAN
                                                           : BARRIER_AUTO;
        if (settings->barrier == BARRIER_AUTO && !settings_is(value, "auto"))
            return "barrier can be auto, pages or rescan";
    } else if (settings_is(name, "threads")) {
        if (!settings_number(&number, value, SETTINGS_MOST_THREADS) || number == 0)
            return "threads can be a number from 1 to 256";
        settings->threads = (unsigned)number;
    } else if (settings_is(name, "stress")) {
        if (!settings_number(&number, value, SIZE_CEILING / KIB))
            return "stress can be a number of KiB, or 0 for none";
        settings->stress = number * KIB;
    } else if (settings_is(name, "verify")) {
        if (!settings_number(&number, value, 1))
            return "verify can be 0 or 1";
        settings->verify = number == 1;
    } else if (settings_is(name, "log")) {
        if (!settings_number(&number, value, 1))
            return "log can be 0 or 1";
        settings->log = number == 1;
    } else if (settings_is(name, "trace")) {
        if (value.length == 0 || value.length >= sizeof settings->trace)
            return "trace can be a file name of up to 1023 bytes, with no comma";
        memcpy(settings->trace, value.text, value.length);
        settings->trace[value.length] = '\0';
    } else {
        return "the names are barrier, threads, verify, stress, log and trace";
    }
    return NULL;
}

static struct settings_word settings_trim(const char *base, const char *limit)
{
    while (base < limit && strchr(" \t\r\n", *base) != NULL)
        base++;
    while (base < limit && strchr(" \t\r\n", limit[-1]) != NULL)
        limit--;
    return (struct settings_word){base, (size_t)(limit - base)};
}

mps_res_t settings_parse(struct settings *settings_o, const char *text)
{
    memset(settings_o, 0, sizeof *settings_o);
    while (text != NULL && *text != '\0') {
        const char *const end = text + strcspn(text, ","), *const equals =
                                                               text + strcspn(text, ",=");
        const struct settings_word whole = settings_trim(text, end);
        const char *const choices =
            whole.length == 0 ? NULL
                              : settings_apply(settings_o, settings_trim(text, equals),
                                               settings_trim(equals + (equals < end), end));
        if (choices != NULL) {
            (void)fprintf(stderr, "Tidepool: cannot use \"%.*s\" in TIDEPOOL: %s.\n",
                          (int)size_min(size_min(whole.length, strcspn(whole.text, "\r\n")), 200),
                          whole.text, choices);
            return MPS_RES_PARAM;
        }
        text = end + (*end == ',');
    }
    return MPS_RES_OK;
}
