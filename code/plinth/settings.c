/* settings.c: reads the settings in the environment variable TIDEPOOL, as people type them.
 *
 * What could mean two things, such as a limit with no unit, is refused and never guessed. */
#include "plinth/settings.h"

#include "plinth/phrase.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/* What a setting's field is, and so how its value is written. */
enum setting_kind {
    SETTING_SWITCH, /* A bool. */
    SETTING_CHOICE, /* An enumeration, whose values are named in order by `choices`. */
    SETTING_COUNT,  /* An unsigned. */
    SETTING_NUMBER, /* A double. */
    SETTING_SIZE,   /* A size_t, in bytes. */
    SETTING_TIME,   /* A double, in seconds. */
    SETTING_PATH    /* SETTINGS_PATH_SIZE chars. */
};

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): in the order that rows read best. */
struct setting {
    const char *names; /* Between bars, in lower case and without joints. The first is shown. */
    enum setting_kind kind;
    size_t offset;
    const char *advice; /* Finishes the sentence "NAME can be". */
    const char *choices;
    double least, most; /* The range of a quantity. */
    double bare_unit;   /* The scale of a size that has no unit; 0 if that would be a guess. */
    double on, off;     /* What a quantity is when switched on or off; 0 if it cannot be on. */
    bool can_be_off;
    bool unlisted; /* Left out of the list of names, since it is a detail of another. */
};

#define SETTING(field) offsetof(struct settings, field)

#define SETTING_CHECK(name, check)                                                                 \
    {                                                                                              \
        "verify" name, SETTING_SWITCH, SETTING(checks[check]), "1 or 0, on or off",                \
            .unlisted = true                                                                       \
    }

/* To add a setting: a row here, its field, and a row in manual/tuning.md. */
static const struct setting settings_table[] = {
    {"barrier", SETTING_CHOICE, SETTING(barrier), "auto, pages or rescan",
     .choices = "auto|pages|rescan"},
    {"threads", SETTING_COUNT, SETTING(threads), "a number from 1 to 256", .least = 1,
     .most = SETTINGS_MOST_THREADS},
    {"verify", SETTING_SWITCH, SETTING(verify), .advice = "1 or 0, on or off"},
    SETTING_CHECK("references", VERIFY_REFERENCES),
    SETTING_CHECK("unfixed", VERIFY_UNFIXED),
    SETTING_CHECK("stores", VERIFY_STORES),
    SETTING_CHECK("outside", VERIFY_OUTSIDE),
    SETTING_CHECK("sizes", VERIFY_SIZES),
    SETTING_CHECK("commits", VERIFY_COMMITS),
    SETTING_CHECK("forwarding", VERIFY_FORWARDING),
    SETTING_CHECK("padding", VERIFY_PADDING),
    SETTING_CHECK("invariants", VERIFY_INVARIANTS),
    SETTING_CHECK("dead", VERIFY_DEAD),
    SETTING_CHECK("threads", VERIFY_THREADS),
    {"stress", SETTING_SIZE, SETTING(stress), "a size such as 64K, a number of KiB, or 0 for none",
     .most = (double)SIZE_CEILING, .bare_unit = KIB, .on = KIB, .can_be_off = true},
    {"jitter", SETTING_SWITCH, SETTING(jitter), .advice = "1 or 0, on or off"},
    {"log", SETTING_SWITCH, SETTING(log), .advice = "1 or 0, on or off"},
    {"trace", SETTING_PATH, SETTING(trace),
     .advice = "a file name of up to 1023 bytes, in quotes if it has a comma"},
    {"limit|memory|memorylimit|commitlimit", SETTING_SIZE, SETTING(limit),
     "a size with its unit, such as 512M or 1.5G, or none", .least = 1,
     .most = (double)SIZE_CEILING, .off = INFINITY, .can_be_off = true},
    {"pause|pausetime", SETTING_TIME, SETTING(pause_time),
     "a time with its unit, such as 500us, 10ms or 1.5s, or none", .most = INFINITY,
     .off = INFINITY, .can_be_off = true},
    {"headroom", SETTING_NUMBER, SETTING(headroom), "a number from 0.1 to 100, such as 0.5 or 2",
     .least = SETTINGS_LEAST_HEADROOM, .most = SETTINGS_MOST_HEADROOM, .bare_unit = 1},
};

static const char settings_on[] = "1|on|true|yes|y|enable|enabled";
static const char settings_off[] = "0|off|false|no|n|disable|disabled|none|unlimited|inf|infinity";

static const struct phrase_unit settings_no_units[] = {{"", 1}, {NULL, 0}};
static const struct phrase_unit settings_size_units[] = {
    {"b|byte|bytes", 1},     {"k|ki|kb|kib", 0x1p10}, {"m|mi|mb|mib", 0x1p20},
    {"g|gi|gb|gib", 0x1p30}, {"t|ti|tb|tib", 0x1p40}, {NULL, 0}};
/* In microseconds, which are exact, so that 10ms is just what the compiler makes of 0.01. The
 * letter mu has two codes. */
static const struct phrase_unit settings_time_units[] = {
    {"us|usec|\xC2\xB5s|\xCE\xBCs|microsecond|microseconds", 1},
    {"ms|msec|millisecond|milliseconds", 1e3},
    {"s|sec|secs|second|seconds", 1e6},
    {NULL, 0}};

static const struct setting *settings_find(struct phrase name)
{
    for (size_t index = 0; index < LENGTH_OF(settings_table); index++)
        if (phrase_choice(name, settings_table[index].names) >= 0)
            return &settings_table[index];
    return NULL;
}

static const struct phrase_unit *settings_units(const struct setting *setting)
{
    return setting->kind == SETTING_SIZE   ? settings_size_units
           : setting->kind == SETTING_TIME ? settings_time_units
                                           : settings_no_units;
}

/* Values */

static bool settings_quantity(double *quantity_o, const struct setting *setting,
                              struct phrase value)
{
    double number;
    if (phrase_quantity(&number, value, settings_units(setting))) {
        *quantity_o = setting->kind == SETTING_TIME ? number / 1e6 : number;
    } else if (phrase_quantity(&number, value, settings_no_units)) {
        *quantity_o = number * setting->bare_unit;
        if (setting->bare_unit == 0)
            return false;
    } else {
        const bool on = phrase_choice(value, settings_on) >= 0;
        *quantity_o = on ? setting->on : setting->off;
        return on ? setting->on != 0
                  : setting->can_be_off && phrase_choice(value, settings_off) >= 0;
    }
    return *quantity_o >= setting->least && *quantity_o <= setting->most;
}

static bool settings_apply(struct settings *settings, const struct setting *setting,
                           struct phrase value)
{
    void *const field = (char *)settings + setting->offset;
    double quantity = 0;
    switch (setting->kind) {
    case SETTING_SWITCH:
        if (phrase_quantity(&quantity, value, settings_no_units)) {
            *(bool *)field = quantity == 1;
            return quantity == 1 || quantity == 0;
        }
        *(bool *)field = phrase_choice(value, settings_on) >= 0;
        return *(bool *)field || phrase_choice(value, settings_off) >= 0;
    case SETTING_CHOICE: {
        const int choice = phrase_choice(value, setting->choices);
        memcpy(field, &choice, sizeof choice);
        return choice >= 0;
    }
    case SETTING_COUNT:
        if (!settings_quantity(&quantity, setting, value))
            return false;
        *(unsigned *)field = (unsigned)quantity;
        return *(unsigned *)field == quantity;
    case SETTING_SIZE:
        if (!settings_quantity(&quantity, setting, value))
            return false;
        *(size_t *)field = quantity > setting->most ? SIZE_MAX : (size_t)quantity;
        return true;
    case SETTING_NUMBER:
    case SETTING_TIME:
        return settings_quantity(field, setting, value);
    case SETTING_PATH:
        if (phrase_length(value) == 0 || phrase_length(value) >= SETTINGS_PATH_SIZE)
            return false;
        memcpy(field, value.base, phrase_length(value));
        ((char *)field)[phrase_length(value)] = '\0';
        return true;
    }
    return false;
}

/* Where settings begin and end. Each function takes from the front of the text that is left. */

static size_t settings_separator(struct phrase text)
{
    return text.base < text.limit && strchr(",;", *text.base) != NULL ? 1 : phrase_blank(text);
}

static void settings_skip(struct phrase *text_io, size_t (*length_of)(struct phrase))
{
    for (size_t length; (length = length_of(*text_io)) > 0;)
        text_io->base += length;
}

/* Takes all up to a separator, or to one of the `stops`. */
static struct phrase settings_take_word(struct phrase *text_io, const char *stops)
{
    const char *const base = text_io->base;
    while (text_io->base < text_io->limit && settings_separator(*text_io) == 0 &&
           strchr(stops, *text_io->base) == NULL)
        text_io->base++;
    return (struct phrase){base, text_io->base};
}

/* Takes a name, and the sign after it if there is one. */
static struct phrase settings_take_name(bool *has_sign_o, struct phrase *text_io)
{
    const struct phrase name = settings_take_word(text_io, "=:");
    struct phrase ahead = *text_io;
    settings_skip(&ahead, phrase_blank);
    *has_sign_o = ahead.base < ahead.limit && strchr("=:", *ahead.base) != NULL;
    if (*has_sign_o)
        text_io->base = ahead.base + 1;
    return name;
}

/* Takes the separators, and says whether any of them is one of the `marks`. */
static bool settings_take_gap(struct phrase *text_io, const char *marks)
{
    bool found = false;
    for (size_t length; (length = settings_separator(*text_io)) > 0; text_io->base += length)
        found |= strchr(marks, *text_io->base) != NULL;
    return found;
}

static bool settings_has_extension(struct phrase path)
{
    const char *first = path.limit;
    while (first > path.base && (first[-1] | ' ') >= 'a' && (first[-1] | ' ') <= 'z')
        first--;
    return first > path.base && first < path.limit && first[-1] == '.';
}

/* Whether what comes next is no part of a file name. Between commas a name may have any words, as
 * "my log" does. So only a setting with an equals sign always ends it. A bare one, a misspelt one
 * or a comment does so if the name is `complete`, as far as anything shows. */
static bool settings_path_ends(struct phrase text, bool complete)
{
    struct phrase gap = text;
    complete |= settings_take_gap(&gap, ";");
    for (bool first = true;; first = false) {
        if (settings_take_gap(&text, ",\r\n") || text.base == text.limit)
            return first || complete;
        bool has_sign;
        const struct phrase name = settings_take_name(&has_sign, &text);
        const bool has_equals = has_sign && text.base[-1] == '=';
        if (settings_find(name) == NULL) {
            settings_take_word(&text, "/\\.");
            const bool misspelt =
                has_equals && (text.base == text.limit || settings_separator(text) > 0);
            return complete && (misspelt || phrase_choice(name, "#") >= 0);
        }
        if (has_sign)
            return has_equals || complete;
    }
}

/* `spaced` says that no comma parts this setting from the one before. */
static struct phrase settings_take_value(struct phrase *text_io, const struct setting *setting,
                                         bool spaced)
{
    const bool is_path = setting->kind == SETTING_PATH;
    struct phrase ahead = *text_io, value;
    settings_skip(&ahead, phrase_blank);
    const char *const end = phrase_quotation(&value, ahead);
    if (end != NULL && (!is_path || settings_path_ends((struct phrase){end, ahead.limit}, true))) {
        text_io->base = end;
        return value;
    }
    *text_io = ahead;
    value = settings_take_word(text_io, "");
    while (is_path && !settings_path_ends(*text_io, spaced || settings_has_extension(value))) {
        settings_skip(text_io, settings_separator);
        value.limit = settings_take_word(text_io, "").limit;
    }
    ahead = *text_io;
    settings_skip(&ahead, phrase_blank);
    const struct phrase unit = settings_take_word(&ahead, "");
    if (phrase_length(unit) > 0 && phrase_scale(unit, settings_units(setting)) != 0)
        value.limit = text_io->base = unit.limit;
    return value;
}

/* `setting` is null if it is the name that is wrong. */
static mps_res_t settings_refuse(struct phrase culprit, const struct setting *setting)
{
    const size_t longest_shown = 200;
    char advice[256] = "the names are";
    if (setting != NULL)
        (void)snprintf(advice, sizeof advice, "%.*s can be %s", (int)strcspn(setting->names, "|"),
                       setting->names, setting->advice);
    for (size_t index = 0; setting == NULL && index < LENGTH_OF(settings_table); index++) {
        if (settings_table[index].unlisted)
            continue;
        const char *const names = settings_table[index].names;
        const size_t used = strlen(advice);
        (void)snprintf(advice + used, sizeof advice - used, "%s %.*s",
                       index == 0                               ? ""
                       : index + 1 == LENGTH_OF(settings_table) ? " and"
                                                                : ",",
                       (int)strcspn(names, "|"), names);
    }
    const size_t length = size_min(phrase_length(culprit), strcspn(culprit.base, "\r\n"));
    (void)fprintf(stderr, "Tidepool: cannot use \"%.*s\" in TIDEPOOL: %s.\n",
                  (int)size_min(length, longest_shown), culprit.base, advice);
    return MPS_RES_PARAM;
}

static mps_res_t settings_take(struct settings *settings, struct phrase *text_io, bool spaced)
{
    if (*text_io->base == '#') { /* A comment, from a file of settings. */
        text_io->base += size_min(strcspn(text_io->base, "\r\n"), phrase_length(*text_io));
        return MPS_RES_OK;
    }
    bool has_sign;
    const struct phrase name = settings_take_name(&has_sign, text_io);
    const struct setting *const setting = settings_find(name);
    if (setting == NULL)
        return settings_refuse((struct phrase){name.base, settings_take_word(text_io, "").limit},
                               NULL);
    static const char on[] = "on";
    struct phrase value = {on, on + (setting->kind == SETTING_PATH ? 0 : strlen(on))};
    if (has_sign)
        value = settings_take_value(text_io, setting, spaced);
    if (!settings_apply(settings, setting, value))
        return settings_refuse(phrase_trim((struct phrase){name.base, text_io->base}), setting);
    return MPS_RES_OK;
}

mps_res_t settings_parse(struct settings *settings_o, const char *text)
{
    *settings_o = (struct settings){.pause_time = -1};
    for (unsigned check = 0; check < VERIFY_CHECK_COUNT; check++)
        settings_o->checks[check] = true;
    if (text == NULL)
        return MPS_RES_OK;
    /* An environment file, or Windows's `set`, leaves the quotes around the whole. */
    struct phrase rest = phrase_trim((struct phrase){text, text + strlen(text)}), inside;
    if (phrase_quotation(&inside, rest) == rest.limit)
        rest = inside;
    mps_res_t res = MPS_RES_OK;
    settings_skip(&rest, settings_separator);
    for (bool spaced = false; rest.base < rest.limit && res == MPS_RES_OK;
         spaced = !settings_take_gap(&rest, ","))
        res = settings_take(settings_o, &rest, spaced);
    return res;
}
