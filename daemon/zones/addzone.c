/*
 * addzone, delzone and their kin. The zone list is synced before any other process hears of a
 * change, so one that cannot be recorded has not happened.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "daemon/zones/consumers.h"
#include "daemon/zones/listed.h"
#include "daemon/zones/requests.h"
#include "daemon/zones/roster.h"
#include "nsd.h"
#include "util/hash.h"
#include "util/log.h"
#include "util/text.h"

/* Any number of additions, or of removals. */
struct edit {
	struct answering *answering;
	struct hosting *hosting;
	struct hosted **zones;
	size_t count;
	size_t capacity;
};

/* A zone with a pattern, as a command asks for it. */
struct wish {
	uint8_t name[NAME_WIRE_MAX];
	struct listing listing;
	struct buffer label;
	struct buffer description;
	char id[sizeof("0123456789abcdef")];
};

#define refuse(edit, ...) answer_refusal((edit)->answering, __VA_ARGS__)

static void note(struct edit *edit, struct hosted *zone)
{
	edit->zones = xgrow(edit->zones, edit->count, &edit->capacity, sizeof(void *));
	edit->zones[edit->count++] = zone;
}

static void wish_free(struct wish *wish)
{
	buffer_free(&wish->label);
	buffer_free(&wish->description);
}

/* In the list, a name must be one word. */
static const char *one_word(const char *text, const uint8_t *name, struct buffer *label)
{
	bool plain = true;

	for (const char *at = text; *at; at++)
		plain = plain && (uint8_t)*at > ' ';
	buffer_puts(label, plain ? text : NAME_TEXT(name));
	return buffer_text(label);
}

/* A member keeps its id for as long as it is there, so that its consumers keep its contents. */
static const char *id_for(const struct hosted *zone, const struct body *pattern, struct wish *wish)
{
	const struct zone_settings *settings = pattern->settings;

	if (!settings->catalog.producer)
		return NULL;
	if (zone && zone->options->settings->catalog.producer)
		return listing_of(zone).member_id;
	snprintf(wish->id, sizeof(wish->id), "%016" PRIx64, hash_random());
	return zone && listing_of(zone).member_id ? listing_of(zone).member_id : wish->id;
}

/* Leaves the zone's name in `line`. */
static bool read_wish(struct edit *edit, char *line, struct wish *wish)
{
	char *space = strrchr(line, ' ');
	const char *lookalike = text_find_lookalike(line, strcspn(line, " "));
	struct error error;

	if (lookalike)
		return refuse(edit, "error the zone name has %s", lookalike);
	if (!space)
		return refuse(edit, "error could not find next argument after %s", line);
	const char *word = space + 1;
	const struct body *pattern = document_pattern(edit->hosting->options->document, word);

	while (space > line && space[-1] == ' ')
		space--;
	*space = '\0';
	if (!pattern)
		return refuse(edit, "error pattern %s does not exist", word);
	if (!*line || !zone_name_parse(line, wish->name, &error))
		return refuse(edit, "error cannot parse zone name");
	if (!text_is_ascii(line))
		log_warning("zone name %s is not ASCII; resolvers ask for its xn-- form", line);
	wish->listing =
		(struct listing){one_word(line, wish->name, &wish->label), pattern->name,
				 id_for(hosting_find(edit->hosting, wish->name), pattern, wish)};
	return listed_describe(edit->hosting, wish->name, &wish->listing, SOURCE_LIST,
			       &wish->description, &error) ||
	       refuse(edit, "error %s", error.text);
}

static void add_wish(struct edit *edit, const struct wish *wish)
{
	struct hosted *zone =
		hosting_add(edit->hosting, wish->name,
			    cursor_over(wish->description.data, wish->description.size));

	listed_enter(edit->hosting, zone, &wish->listing);
	note(edit, zone);
}

static bool add(struct edit *edit, char *line)
{
	struct wish wish = {0};
	bool ok = read_wish(edit, line, &wish);

	if (ok && hosting_find(edit->hosting, wish.name))
		answer_line(edit->answering, "zone %s already exists", line);
	else if (ok)
		add_wish(edit, &wish);
	wish_free(&wish);
	return ok;
}

static bool is_ours(struct edit *edit, const struct hosted *zone)
{
	if (zone->source == SOURCE_CONFIG)
		return refuse(edit,
			      "error zone defined in nsd.conf, cannot delete it in this manner: "
			      "remove it from nsd.conf yourself and repattern");
	if (zone->source == SOURCE_CATALOG)
		return refuse(edit,
			      "error zone is the catalog member %s: change the catalog instead",
			      listing_of(zone).member_id);
	return true;
}

static bool take_off(struct edit *edit, char *line)
{
	uint8_t name[NAME_WIRE_MAX];
	struct error error;

	if (*line && !zone_name_parse(line, name, &error))
		return refuse(edit, "error cannot parse zone name");
	struct hosted *zone = *line ? hosting_find(edit->hosting, name) : NULL;

	if (!zone || zone->leaving)
		return refuse(edit, "warning zone %s not present", line);
	if (!is_ours(edit, zone))
		return false;
	zone->leaving = true;
	listed_strike(edit->hosting, zone);
	note(edit, zone);
	return true;
}

static bool fail(struct edit *edit, const struct error *error)
{
	log_error("%s", error->text);
	edit->answering->text.size = edit->answering->count = 0;
	return refuse(edit, "error could not change the zone list: %s", error->text);
}

static bool begin(struct edit *edit, struct answering *answering)
{
	struct error error;

	*edit = (struct edit){answering, .hosting = &answering->nsd->hosting};
	return listed_tidy(edit->hosting, SOURCE_LIST, &error) || fail(edit, &error);
}

static void undo(struct edit *edit, struct hosted *zone)
{
	if (zone->leaving) {
		zone->leaving = false;
		return;
	}
	hosting_remove(edit->hosting, zone);
	hosted_free(zone);
	edit->hosting->arrivals--;
}

static bool commit(struct edit *edit)
{
	struct nsd *nsd = edit->answering->nsd;
	struct ledger_batch batch = {0};
	struct error error;
	bool ok = zonelist_commit(&edit->hosting->lists[SOURCE_LIST], &error) || fail(edit, &error);

	for (size_t i = 0; i < edit->count; i++) {
		if (!ok)
			undo(edit, edit->zones[i]);
		else if (edit->zones[i]->leaving)
			roster_remove(nsd, edit->zones[i], &batch);
		else
			roster_admit(nsd, edit->zones[i]);
	}
	free(edit->zones);
	roster_commit(nsd, &batch);
	consumers_apply(nsd);
	if (!ok && !listed_tidy(edit->hosting, SOURCE_LIST, &error))
		log_error("%s", error.text);
	return ok;
}

typedef bool step_fn(struct edit *edit, char *line);

static void run_one(struct answering *answering, step_fn *step)
{
	struct edit edit;

	if (begin(&edit, answering) && step(&edit, answering->arguments) && commit(&edit))
		answer_line(answering, "ok");
}

/* Without the byte-order mark and the blanks that an editor may have left around it. */
static char *trim(char *line)
{
	static const char mark[] = "\xef\xbb\xbf";

	if (strncmp(line, mark, strlen(mark)) == 0)
		line += strlen(mark);
	line += strspn(line, " \t");
	for (char *end = line + strlen(line); end > line && strchr(" \t\r", end[-1]); end--)
		end[-1] = '\0';
	return line;
}

static void run_list(struct answering *answering, step_fn *step, const char *done)
{
	char *rest = answering->arguments;
	struct edit edit;

	if (!begin(&edit, answering))
		return;
	for (char *line; (line = strsep(&rest, "\n")) && rest;) {
		line = trim(line);
		if (step(&edit, line)) {
			answer_line(answering, "%s: %s", done, line);
			answering->count++;
		} else {
			answer_line(answering, "error for input line '%s'", line);
		}
	}
	commit(&edit);
}

void request_addzone(struct answering *answering)
{
	run_one(answering, add);
}

void request_addzones(struct answering *answering)
{
	run_list(answering, add, "added");
}

void request_delzone(struct answering *answering)
{
	run_one(answering, take_off);
}

void request_delzones(struct answering *answering)
{
	run_list(answering, take_off, "removed");
}

/* It goes on serving what it has until its new settings bring something else. */
static bool change(struct edit *edit, char *line, struct wish *wish)
{
	if (!read_wish(edit, line, wish))
		return false;
	struct hosted *zone = hosting_find(edit->hosting, wish->name);

	if (!zone) {
		add_wish(edit, wish);
		if (!commit(edit))
			return false;
		answer_line(edit->answering, "zone %s did not exist, creating", line);
		return true;
	}
	if (!is_ours(edit, zone))
		return false;
	listed_enter(edit->hosting, zone, &wish->listing);
	if (!commit(edit))
		return false;
	roster_put(edit->answering->nsd, wish->name, &wish->description);
	consumers_apply(edit->answering->nsd);
	return true;
}

void request_changezone(struct answering *answering)
{
	struct wish wish = {0};
	struct edit edit;

	if (begin(&edit, answering) && change(&edit, answering->arguments, &wish))
		answer_line(answering, "ok");
	wish_free(&wish);
}
