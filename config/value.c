#include "config/value.h"

#include <stdlib.h>
#include <strings.h>

#include "answer/subject.h"
#include "config/keys.h"
#include "config/transport.h"
#include "dns/cookie.h"
#include "net/acl.h"
#include "util/decimal.h"
#include "util/encoding.h"

enum {
	DNS_PORT = 53,
	TLS_PORT = 853
};

/* How every list starts. */
struct list {
	void *items;
	size_t count;
};

/* One statement on its way into its field. */
struct assignment {
	const struct destination *destination;
	const struct option_spec *option;
	char *const *words;
	uint32_t count;
	void *field;
};

typedef bool store_fn(const struct assignment *to, struct error *error);

static bool is(const char *word, const char *expected)
{
	return strcmp(word, expected) == 0;
}

static bool append(const struct assignment *to, const void *item, size_t size)
{
	struct list list;

	memcpy(&list, to->field, sizeof(list));
	list.items = arena_grow(&to->destination->document->arena, list.items, list.count, size);
	memcpy((char *)list.items + list.count++ * size, item, size);
	memcpy(to->field, &list, sizeof(list));
	return true;
}

static bool store_flag(const struct assignment *to, struct error *error)
{
	bool yes = is(to->words[0], "yes");

	if (!yes && !is(to->words[0], "no"))
		return error_set(error, "expected yes or no, not \"%s\"", to->words[0]);
	if (to->option->type == OPTION_FLAG)
		*(bool *)to->field = yes;
	else if (yes)
		*(bool *)to->field = false;
	return true;
}

static bool parse_magnitude(const char *text, bool period, uint64_t *value)
{
	static const char units[] = "smhdwy";
	static const uint32_t seconds[] = {1, 60, 3600, 86400, 604800, 31536000};
	size_t length = strlen(text);
	const char *unit = period && length ? strchr(units, text[length - 1]) : NULL;

	if (!unit)
		return decimal_parse(text, length, INT64_MAX, value);
	if (!decimal_parse(text, length - 1, UINT32_MAX, value))
		return false;
	*value *= seconds[unit - units];
	return true;
}

static bool store_number(const struct assignment *to, struct error *error)
{
	const struct option_spec *option = to->option;
	bool negative = *to->words[0] == '-';
	const char *digits = to->words[0] + negative;
	uint64_t magnitude = 0;
	bool valid = parse_magnitude(digits, option->period, &magnitude);
	int64_t number = valid && negative ? -(int64_t)magnitude : (int64_t)magnitude;

	if (!valid || number < option->min || number > option->max)
		return error_set(error, "expected a number from %lld to %lld%s, not \"%s\"",
				 (long long)option->min, (long long)option->max,
				 option->type == OPTION_EXPIRE ? " or refresh+retry+1" : "",
				 to->words[0]);
	if (option->size == sizeof(uint16_t))
		*(uint16_t *)to->field = (uint16_t)number;
	else if (option->size == sizeof(uint32_t))
		*(uint32_t *)to->field = (uint32_t)number;
	else
		*(int64_t *)to->field = number;
	return true;
}

int64_t value_number(const struct option_spec *option, const void *base)
{
	const void *field = (const char *)base + option->offset;

	if (option->size == sizeof(uint16_t))
		return *(const uint16_t *)field;
	if (option->size != sizeof(uint32_t))
		return *(const int64_t *)field;
	if (option->min < 0)
		return *(const int32_t *)field;
	return *(const uint32_t *)field;
}

static bool store_expire(const struct assignment *to, struct error *error)
{
	bool *from_timers = (bool *)((char *)to->destination->base + to->option->flag_offset);

	*from_timers = is(to->words[0], "refresh+retry+1");
	*(uint32_t *)to->field = 0;
	return *from_timers || store_number(to, error);
}

static bool store_text(const struct assignment *to, struct error *error)
{
	if (to->option->max && strlen(to->words[0]) > (size_t)to->option->max)
		return error_set(error, "longer than %lld bytes", (long long)to->option->max);
	*(const char **)to->field = *to->words[0] ? to->words[0] : NULL;
	return true;
}

static bool store_nsid(const struct assignment *to, struct error *error)
{
	static const char prefix[] = "ascii_";
	const char *text = to->words[0];
	size_t length = strlen(text);

	if (strncasecmp(text, prefix, strlen(prefix)) == 0) {
		const uint8_t *bytes = (const uint8_t *)text + strlen(prefix);
		char *hex = arena_alloc(&to->destination->document->arena, HEX_LENGTH(length) + 1);

		length = hex_encode(bytes, length - strlen(prefix), hex);
		text = hex;
	}
	if (length % 2 || strspn(text, "0123456789abcdefABCDEF") != length)
		return error_set(error, "expected pairs of hexadecimal digits, or ascii_ and text");
	if (length / 2 > UINT16_MAX)
		return error_set(error, "longer than %d bytes", UINT16_MAX);
	*(const char **)to->field = length ? text : NULL;
	return true;
}

static bool store_cookie(const struct assignment *to, struct error *error)
{
	uint8_t secret[COOKIE_SECRET_SIZE];

	if (!cookie_secret_parse(to->words[0], strlen(to->words[0]), secret))
		return error_set(error, "expected a secret of 32 hexadecimal digits");
	return store_text(to, error);
}

static bool store_subjects(const struct assignment *to, struct error *error)
{
	uint32_t kinds = subject_kinds_named(to->words[0]);

	*(uint32_t *)to->field |= kinds;
	return kinds || error_set(error,
				  "expected nxdomain, error, referral, any, rrsig, wildcard, "
				  "nodata, dnskey, positive or all, not \"%s\"",
				  to->words[0]);
}

static bool store_command(const struct assignment *to, struct error *error)
{
	if (!*to->words[0])
		return error_set(error, "the program's name is empty");
	*(char *const **)to->field = to->words;
	return true;
}

static bool store_texts(const struct assignment *to, struct error *error)
{
	if (!*to->words[0])
		return error_set(error, "the value is empty");
	return append(to, &to->words[0], sizeof(char *));
}

/* An interface need not exist until the daemon starts, but a mistyped address is wrong now. */
static bool check_interface(const char *text, struct error *error)
{
	struct address address;
	uint16_t port = DNS_PORT;
	size_t length;

	if (!address_split_port(text, &length, &port, error))
		return false;
	if (strspn(text, "0123456789./") >= length || strchr(text, ':') != strrchr(text, ':') ||
	    (strspn(text, "0123456789.") == strcspn(text, ":")))
		return address_parse(text, port, &address, error);
	return true;
}

static bool store_interface(const struct assignment *to, struct error *error)
{
	struct interface interface = {.text = to->words[0]};

	if (!*interface.text)
		return error_set(error, "the value is empty");
	if (!to->option->extended && to->count > 1)
		return error_set(error, "expected one address, without attributes");
	return interface_read_attributes(&interface, to->words + 1,
					 &to->destination->document->arena, error) &&
	       check_interface(interface.text, error) && append(to, &interface, sizeof(interface));
}

static bool store_numbers(const struct assignment *to, struct error *error)
{
	for (char *const *word = to->words; *word; word++)
		if (!numbers_read(to->field, *word, to->option, &to->destination->document->arena,
				  error))
			return false;
	return true;
}

static bool store_pin(const struct assignment *to, struct error *error)
{
	uint64_t server;
	uint64_t cpu;

	if (!decimal_parse(to->words[1], strlen(to->words[1]), SERVERS_MAX, &server) || !server)
		return error_set(error, "servers are numbered from 1 to %d", SERVERS_MAX);
	if (!decimal_parse(to->words[0], strlen(to->words[0]), CPU_MAX, &cpu))
		return error_set(error, "expected a number from 0 to %d", CPU_MAX);
	return append(to, &(struct pin){(uint32_t)server, (uint32_t)cpu}, sizeof(struct pin));
}

static bool store_source(const struct assignment *to, struct error *error)
{
	struct address address;

	return address_parse(to->words[0], 0, &address, error) &&
	       append(to, &address, sizeof(address));
}

static bool find_key(const struct assignment *to, const char *name, const struct tsig_key **key,
		     struct error *error)
{
	const struct bodies *defined = &to->destination->document->keys;

	*key = NULL;
	if (is(name, "NOKEY") || (*key = key_find(to->destination->keys, name)))
		return true;
	/* A key with a fault of its own already has an error, which fails the whole file. */
	for (size_t i = 0; i < defined->count; i++)
		if (is(defined->items[i]->name, name) &&
		    to->destination->document->notes->counts[NOTE_ERROR])
			return true;
	if (strcasecmp(name, "NOKEY") == 0 || strcasecmp(name, "BLOCKED") == 0)
		return error_set(error, "write %s in capitals", name);
	return error_set(error, "key %s is not defined", key_shown(name));
}

static bool find_tls_auth(const struct assignment *to, const char *name, struct tls_auth **auth,
			  struct error *error)
{
	*auth = name ? tls_auth_find(to->destination->document, name) : NULL;
	return !name || *auth || error_set(error, "tls-auth %s is not defined", key_shown(name));
}

static bool store_range(const struct assignment *to, struct error *error)
{
	struct acl_entry entry;

	if (!acl_parse(to->words[0], &entry, error))
		return false;
	entry.blocked = to->words[1] && is(to->words[1], "BLOCKED");
	if (to->words[1] && !entry.blocked && !is(to->words[1], "NOKEY"))
		return error_set(error,
				 "expected an address or range, and at most BLOCKED after it");
	return append(to, &entry, sizeof(entry));
}

static bool block_range(const struct assignment *to, const char *range, struct error *error)
{
	struct acl_entry entry;

	if (!acl_parse(range, &entry, error))
		return false;
	entry.blocked = true;
	return append(to, &entry, sizeof(entry));
}

static bool store_acl(const struct assignment *to, struct error *error)
{
	struct acl_entry entry;
	struct tls_auth *auth;

	if (to->count == 1 && is(to->words[0], "BLOCKED"))
		return block_range(to, "0.0.0.0/0", error) && block_range(to, "::/0", error);
	if (to->count < 2)
		return error_set(error, "expected an address, then a key's name, NOKEY or BLOCKED");
	if (!acl_parse(to->words[0], &entry, error))
		return false;
	entry.blocked = is(to->words[1], "BLOCKED");
	if (entry.blocked && to->words[2])
		return error_set(error, "BLOCKED goes by the address alone, and takes no tls-auth");
	if (!find_tls_auth(to, to->words[2], &auth, error))
		return false;
	entry.tls_auth = auth;
	return (entry.blocked || find_key(to, to->words[1], &entry.key, error)) &&
	       append(to, &entry, sizeof(entry));
}

static bool store_peer(const struct assignment *to, struct error *error)
{
	char *const *words = to->words;
	struct peer peer = {0};
	struct tls_auth *auth;

	if (to->option->type == OPTION_PRIMARIES) {
		peer.axfr_only = strcasecmp(*words, "AXFR") == 0;
		peer.udp = strcasecmp(*words, "UDP") == 0;
		words += peer.axfr_only || peer.udp;
	}
	if (!words[0] || !words[1] || is(words[1], "BLOCKED"))
		return error_set(error, "expected an address, then a key's name or NOKEY");
	if (!address_parse(words[0], words[2] ? TLS_PORT : DNS_PORT, &peer.address, error) ||
	    !find_key(to, words[1], &peer.key, error) || !find_tls_auth(to, words[2], &auth, error))
		return false;
	if (auth && words[3])
		return error_set(error, "unexpected text after the tls-auth");
	if (auth && peer.udp)
		return error_set(error, "UDP would send in the clear what tls-auth protects");
	if (auth)
		auth->is_for_primary = true;
	peer.tls_auth = auth;
	return append(to, &peer, sizeof(peer));
}

static const struct {
	store_fn *store;
	uint32_t words_max;
} types[] = {
	[OPTION_FLAG] = {store_flag, 1},
	[OPTION_ONLY] = {store_flag, 1},
	[OPTION_NUMBER] = {store_number, 1},
	[OPTION_EXPIRE] = {store_expire, 1},
	[OPTION_TEXT] = {store_text, 1},
	[OPTION_PATH] = {store_text, 1},
	[OPTION_NSID] = {store_nsid, 1},
	[OPTION_COOKIE] = {store_cookie, 1},
	[OPTION_COMMAND] = {store_command, UINT16_MAX},
	[OPTION_TEXTS] = {store_texts, 1},
	[OPTION_NUMBERS] = {store_numbers, UINT16_MAX},
	[OPTION_PINS] = {store_pin, 1},
	[OPTION_INTERFACES] = {store_interface, UINT16_MAX},
	[OPTION_SOURCES] = {store_source, 1},
	[OPTION_ACL] = {store_acl, 2},
	[OPTION_RANGES] = {store_range, 2},
	[OPTION_PRIMARIES] = {store_peer, 4},
	[OPTION_SECONDARIES] = {store_peer, 2},
	[OPTION_SUBJECTS] = {store_subjects, 1},
	[OPTION_PHRASES] = {NULL, UINT16_MAX},
	[OPTION_NAME] = {NULL, 1},
	[OPTION_ZONEFILE] = {NULL, 1},
	[OPTION_PATTERN] = {NULL, 1},
	[OPTION_WORD] = {NULL, 1},
	[OPTION_OBSOLETE] = {NULL, 1},
};

uint32_t value_words_max(const struct option_spec *option)
{
	return types[option->type].words_max + (option->type == OPTION_ACL && option->extended);
}

bool value_apply(const struct destination *destination, const struct statement *statement,
		 struct error *error)
{
	const struct option_spec *option = statement->option;
	struct assignment to = {destination, option, statement->words, statement->count,
				(char *)destination->base + option->offset};
	store_fn *store = types[option->type].store;

	if (option->inherits && is(to.words[0], "inherit")) {
		memcpy(to.field, (const char *)destination->inherited + option->offset,
		       option->size);
		return true;
	}
	return !store || store(&to, error) || error_prefix(error, "%s", option->name);
}

void value_apply_defaults(const struct destination *destination, enum clause clause)
{
	const struct schema *schema = &destination->document->schema;

	for (size_t i = 0; i < schema->count; i++) {
		const struct option_spec *option = &schema->options[i];
		char *words[] = {(char *)option->fallback, NULL};
		struct statement statement = {.option = option, .words = words, .count = 1};
		struct error error;

		if (option->clause == clause && option->fallback &&
		    !value_apply(destination, &statement, &error))
			notes_add(destination->document->notes, NOTE_ERROR, (struct place){0},
				  "the built-in default of %s", error.text);
	}
}

/* Who spells out a default, or turns the other option off in so many words, needs no telling. */
static void note_if_idle(struct notes *notes, const struct body *body,
			 const struct statement *statement)
{
	const struct option_spec *option = statement->option;
	const char *value = statement->words[0];

	if (!*value || (option->fallback && is(value, option->fallback)))
		return;
	if (option->type == OPTION_OBSOLETE)
		notes_add(notes, NOTE_NOTICE, statement->place, "%s: is obsolete and has no effect",
			  option->name);
	else if (option->needs && !body_given(body, option->needs))
		notes_add(notes, NOTE_WARNING, statement->place, "%s: has no effect without %s",
			  option->name, option->needs);
}

void value_apply_body(const struct destination *destination, const struct body *body)
{
	struct notes *notes = destination->document->notes;
	struct error error;

	for (size_t i = 0; i < body->count; i++) {
		struct statement *statement = body->statements[i];

		if (statement->reported)
			continue;
		statement->reported = !value_apply(destination, statement, &error);
		if (statement->reported)
			notes_add(notes, NOTE_ERROR, statement->place, "%s", error.text);
		else
			note_if_idle(notes, body, statement);
	}
}
