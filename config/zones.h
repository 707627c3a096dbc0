/* The zones of a configuration. There may be millions, so each holds only what it cannot share. */
#ifndef CONFIG_ZONES_H
#define CONFIG_ZONES_H

#include "dns/name.h"
#include "util/arena.h"
#include "util/buffer.h"
#include "util/table.h"

struct zone_options {
	const uint8_t *name;                  /* in lower case */
	const char *label;                    /* the name as nsd.conf spells it, for log lines */
	const char *zonefile_template;        /* as it was written, or NULL; see zone_path() */
	const struct zone_settings *settings; /* shared by all zones that are configured alike */
};

/* What the zones of a zone_list are part of. */
struct zone_clause {
	struct zone_options options;
	const struct body *body;
};

static inline const struct body *zone_body(const struct zone_options *listed)
{
	return CONTAINER_OF(listed, struct zone_clause, options)->body;
}

struct zone_list {
	struct zone_options **items; /* in the order of the file */
	size_t count;
	size_t capacity;
	struct table by_name;
	struct arena arena; /* has the zones, so that they can go before the rest of the document */
};

/* The name of a zone or key as operators give it: the final dot is optional, and case is lost. */
bool zone_name_parse(const char *text, uint8_t name[NAME_WIRE_MAX], struct error *error);

void zone_list_init(struct zone_list *list);
void zone_list_free(struct zone_list *list); /* leaves it empty and usable */

/* A zone can be found only after zone_list_index(). */
void zone_list_add(struct zone_list *list, struct zone_options *zone);

/* Once, after the last zone. `duplicate` gets the position of each whose name came before. */
void zone_list_index(struct zone_list *list, void (*duplicate)(void *context, size_t position),
		     void *context);

/* `name` is in lower case. NULL if there is no such zone. */
const struct zone_options *zone_list_find(const struct zone_list *list, const uint8_t *name);

/* Appends `template`, with %s and its kin filled in for this zone. */
void zone_expand(const struct zone_options *zone, const char *template, struct buffer *out);

/* The same as a path, which the caller frees. NULL if the template is NULL or empty. */
char *zone_path(const struct zone_options *zone, const char *template);

/* False where the zone's name would make that path absolute or add a ".." to it. */
bool zone_check_template(const struct zone_options *zone, const char *template,
			 struct error *error);

#endif
