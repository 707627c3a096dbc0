/* Runs text through the reader of nsd.conf, and looks at what it says. */
#ifndef TPKG_UNIT_CONF_TEXT_H
#define TPKG_UNIT_CONF_TEXT_H

#include "options.h"
#include "tpkg/unit/unit.h"

/* What was read last. */
extern struct options *options;

/* Writes a file, and any folders above it, in the test's folder. Returns its path. */
const char *conf_save(const char *name, const char *text);

bool conf_attempt(const char *text);

/* These fail the test if the text has errors, or there is no such zone. */
void conf_load(const char *text);
const struct zone_options *conf_zone(const char *name);

/* There must be just one note, at that line, whose text has `part` in it. */
void expect_only_note(enum note_kind kind, unsigned line, const char *part);
void expect_error(const char *text, unsigned line, const char *part);
void expect_warning(const char *text, unsigned line, const char *part);

#endif
