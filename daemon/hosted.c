#include "daemon/hosted.h"

#include <stdlib.h>

#include "audit/audit.h"
#include "util/hash.h"
#include "util/slab.h"

/* A description's texts, in this order and each terminated. A zone keeps them as one run. */
enum {
	TEXT_LABEL,
	TEXT_PATTERN,
	TEXT_MEMBER_ID,
	TEXT_ZONEFILE, /* unless it is a template, which many zones share */
	TEXTS
};

void hosting_describe(const struct terms *terms, struct buffer *out)
{
	const char *zonefile = terms->zonefile_template;
	bool is_template = zonefile && strchr(zonefile, '%');
	const char *texts[TEXTS] = {terms->listing.label, terms->listing.pattern,
				    terms->listing.member_id, is_template ? NULL : zonefile};
	size_t size = 0;

	for (size_t i = 0; i < TEXTS; i++)
		size += (texts[i] ? strlen(texts[i]) : 0) + 1;
	buffer_u8(out, (uint8_t)terms->source);
	buffer_u32(out, (uint32_t)size);
	for (size_t i = 0; i < TEXTS; i++)
		buffer_string(out, texts[i] ? texts[i] : "");
	buffer_string(out, is_template ? zonefile : "");
	if (terms->body)
		profile_key_of_body(terms->body, out);
	else
		profile_key_of_pattern(terms->listing.pattern, out);
}

void hosting_describe_clause(const struct zone_options *zone, struct buffer *out)
{
	hosting_describe(&(struct terms){SOURCE_CONFIG,
					 {.label = zone->label},
					 zone->zonefile_template,
					 zone_body(zone)},
			 out);
}

/* For TEXTS, the size of them all. */
static size_t text_offset(const char *texts, unsigned index)
{
	size_t offset = 0;

	while (index--)
		offset += strlen(texts + offset) + 1;
	return offset;
}

static const char *optional_text(const struct hosted *zone, unsigned index)
{
	const char *text = zone->options->label + text_offset(zone->options->label, index);

	return *text ? text : NULL;
}

struct listing listing_of(const struct hosted *zone)
{
	return (struct listing){zone->options->label, optional_text(zone, TEXT_PATTERN),
				optional_text(zone, TEXT_MEMBER_ID)};
}

struct terms hosted_terms(const struct hosted *zone)
{
	struct listing listing = listing_of(zone);

	return (struct terms){zone->source, listing, zone->options->zonefile_template,
			      listing.pattern ? NULL : zone->options->settings->body};
}

struct description {
	uint8_t source;
	struct cursor texts;
	const char *template;
	struct cursor key;
};

static struct description read_description(struct cursor cursor)
{
	struct description description = {.source = cursor_u8(&cursor)};

	description.texts = cursor_run(&cursor);
	description.template = cursor_string(&cursor);
	description.key = cursor_over(cursor.data + cursor.position, cursor_left(&cursor));
	return description;
}

static const void *template_key(const void *item, size_t *size)
{
	*size = strlen(item);
	return item;
}

/* NULL for an empty one. */
static const char *shared_template(struct hosting *hosting, const char *template)
{
	char *shared = table_find(&hosting->templates, template, strlen(template));

	if (!shared && *template) {
		shared = xstrdup(template);
		table_add(&hosting->templates, shared);
	}
	return shared;
}

/* `texts` is the zone's own copy. */
static void furnish(struct hosting *hosting, struct hosted *zone, const struct description *from,
		    const char *texts)
{
	struct zone_options *options = zone->options;

	options->name = zone->name;
	options->label = texts;
	options->zonefile_template = *from->template ? shared_template(hosting, from->template)
						     : optional_text(zone, TEXT_ZONEFILE);
	options->settings =
		&profiles_join(&hosting->profiles, hosting->options->document, from->key)->settings;
	zone->source = from->source;
}

static char *first_texts(struct hosted *zone)
{
	return (char *)zone->name + name_length(zone->name);
}

static void free_later_texts(struct hosted *zone, const char *texts)
{
	if (texts != first_texts(zone))
		free((char *)texts);
}

static size_t hosted_size(const uint8_t *name, size_t texts_size)
{
	return offsetof(struct hosted, name) + name_length(name) + texts_size;
}

struct hosted *hosting_add(struct hosting *hosting, const uint8_t *name, struct cursor description)
{
	struct description parts = read_description(description);
	struct hosted *zone = slab_alloc(hosted_size(name, parts.texts.size));

	*zone = (struct hosted){0};
	zone->standing.zone.name = memcpy(zone->name, name, name_length(name));
	zone->position = (uint32_t)hosting->count;
	zone->arrival = ++hosting->arrivals;
	cursor_copy(&parts.texts, first_texts(zone), parts.texts.size);
	furnish(hosting, zone, &parts, first_texts(zone));
	hosting->items = xgrow(hosting->items, hosting->count, &hosting->capacity, sizeof(void *));
	hosting->items[hosting->count++] = zone;
	zones_add(&hosting->zones, &zone->standing.zone);
	return zone;
}

static bool holds(struct cursor bytes, const void *data, size_t size)
{
	if (!bytes.data || !data)
		return bytes.size == size;
	return bytes.size == size && memcmp(bytes.data, data, size) == 0;
}

static bool have_same_file(const struct zone_options *a, const struct zone_options *b)
{
	char *first = zone_path(a, a->zonefile_template);
	char *second = zone_path(b, b->zonefile_template);
	bool same = first && second ? strcmp(first, second) == 0 : first == second;

	free(first);
	free(second);
	return same;
}

bool hosting_change(struct hosting *hosting, struct hosted *zone, struct cursor description,
		    unsigned *changes)
{
	struct description parts = read_description(description);
	struct zone_options former = *zone->options;
	struct profile *profile = profile_of(former.settings);
	const char *template = optional_text(zone, TEXT_ZONEFILE) ? NULL : former.zonefile_template;

	if (parts.source == zone->source &&
	    holds(parts.texts, former.label, text_offset(former.label, TEXTS)) &&
	    shared_template(hosting, parts.template) == template &&
	    holds(parts.key, profile->key, profile->key_size))
		return false;
	furnish(hosting, zone, &parts, xmemdup(parts.texts.data, parts.texts.size));
	*changes = profile_changes(profile, profile_of(zone->options->settings));
	if (!have_same_file(&former, zone->options))
		*changes |= CHANGED_GATE;
	profiles_leave(&hosting->profiles, profile);
	free_later_texts(zone, former.label);
	return true;
}

void hosting_remove(struct hosting *hosting, struct hosted *zone)
{
	static const struct zone_settings none;
	struct hosted *last = hosting->items[--hosting->count];

	last->position = zone->position;
	hosting->items[last->position] = last;
	table_remove(&hosting->zones.table, &zone->standing.zone);
	profiles_leave(&hosting->profiles, profile_of(zone->options->settings));
	standing_free(&zone->standing);
	zone->options->settings = &none;
	zone->removed = true;
}

void hosted_free(struct hosted *zone)
{
	free(zone->reminders);
	free_later_texts(zone, zone->options->label);
	slab_free(zone, hosted_size(zone->name, text_offset(first_texts(zone), TEXTS)));
}

void hosting_init(struct hosting *hosting, struct options *options)
{
	struct buffer description = {0};

	*hosting = (struct hosting){.options = options};
	zones_init(&hosting->zones);
	profiles_init(&hosting->profiles);
	table_init(&hosting->templates, template_key);
	table_reserve(&hosting->zones.table, options->zones.count);
	for (size_t i = 0; i < options->zones.count; i++, description.size = 0) {
		hosting_describe_clause(options->zones.items[i], &description);
		hosting_add(hosting, options->zones.items[i]->name,
			    cursor_over(description.data, description.size));
	}
	buffer_free(&description);
	zone_list_free(&options->zones);
}

void hosting_free(struct hosting *hosting)
{
	char *template;

	for (size_t i = 0; i < hosting->count; i++) {
		profiles_leave(&hosting->profiles,
			       profile_of(hosting->items[i]->options->settings));
		hosted_free(hosting->items[i]);
	}
	for (size_t i = 0; i < COUNT_OF(hosting->lists); i++)
		zonelist_free(&hosting->lists[i]);
	options_free(hosting->first);
	zones_free(&hosting->zones);
	table_free(&hosting->profiles);
	for (size_t position = 0; (template = table_next(&hosting->templates, &position));)
		free(template);
	table_free(&hosting->templates);
	free(hosting->items);
}

struct hosted *hosting_find(const struct hosting *hosting, const uint8_t *name)
{
	return name ? hosted_of(zones_find(&hosting->zones, name)) : NULL;
}

uint64_t gate_salt(const struct zone_settings *settings)
{
	const struct verifier *verifier = settings->verify_zone ? &settings->verifier : NULL;
	const struct audit_policy *policy = settings->audit;
	uint64_t salt = (policy ? audit_policy_fingerprint(policy) : 0) + (verifier ? 2 : 1) +
			(sign_is_on(&settings->sign) ? 2 : 0);

	for (size_t i = 0; verifier && verifier->argv && verifier->argv[i]; i++)
		salt = hash_bytes(verifier->argv[i], strlen(verifier->argv[i]), salt);
	return salt;
}

struct zone_file hosted_file(const struct hosted *zone, const struct options *options)
{
	bool secondary = options_is_secondary(zone->options);
	char *path = zone_path(zone->options, zone->options->zonefile_template);
	struct zone_file file = {
		.origin = zone->options->name,
		.label = zone->options->label,
		.root = options->server.chroot,
		.role = secondary ? ROLE_SECONDARY : ROLE_PRIMARY,
		.policy = zone->trust_file ? NULL : zone->options->settings->audit,
		.salt = secondary ? 0 : gate_salt(zone->options->settings),
	};

	if (path)
		strncat(file.path, jailed_path(options, path), sizeof(file.path) - 1);
	free(path);
	return file;
}

void hosted_set_expiry(struct hosted *zone, const struct ipc_expiry *expiry)
{
	struct zone *served = &zone->standing.zone;

	if (served->expires_ms == expiry->at_ms && served->expired == expiry->expired)
		return;
	served->expires_ms = expiry->at_ms;
	served->expired = expiry->expired;
}

struct reminders *hosted_reminders(struct hosted *zone)
{
	if (!zone->reminders)
		zone->reminders = xcalloc(1, sizeof(*zone->reminders));
	return zone->reminders;
}

bool hosted_file_needs_verifier(const struct hosted *zone)
{
	return options_verifier(zone->options) && !zone->trust_file;
}
