/* journal.h: the file that the timeline goes to. A process has at most one open. */
#ifndef OBSERVE_JOURNAL_H
#define OBSERVE_JOURNAL_H

#include "observe/json.h"

/* Names the file for TIDEPOOL=trace. Naming the same one again carries on at its end. */
MPS_INTERNAL void journal_choose(const char *path);

/* Locks the journal, opens the file if need be, and returns the text to add events to, each after
 * a comma and a newline. Returns null, without the lock, if the file has failed. If no file was
 * chosen, it is the one that MPS_TELEMETRY_FILENAME names. Not while threads are stopped. */
MPS_INTERNAL json_text *journal_begin(void);

/* Between those two calls: a number, never 0, that changes whenever a new file starts; and the
 * process that is writing it. */
MPS_INTERNAL unsigned long journal_edition(void);
MPS_INTERNAL unsigned long journal_process(void);

/* Hands the events to the operating system, and unlocks. */
MPS_INTERNAL void journal_end(void);

#endif
