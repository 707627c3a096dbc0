#include "zonefile/ahead.h"

#include <stdlib.h>

#include "util/threads.h"

enum {
	PIECES = 32,
	HELPERS_MAX = 3 /* more would only wait for the reader */
};

/* Followed by the owner, unless it is the one before, and by the data. */
struct head {
	uint32_t offset;
	uint32_t ttl;
	uint16_t type;
	uint16_t rdlength;
	uint16_t owner_length;
	uint16_t has_ttl;
};

struct piece {
	const char *start;
	const char *limit;   /* no entry of it starts here or later */
	struct scanner rest; /* after the last entry that was parsed, counting lines from 0 */
	struct buffer records;
	bool parsed;
};

struct ahead {
	const uint8_t *apex;
	uint8_t origin[PARSED_NAME_ROOM];
	const char *end;
	struct piece pieces[PIECES];
	size_t next; /* the first that the reader has not passed */
	pthread_t helpers[HELPERS_MAX];
	unsigned helper_count;

	pthread_mutex_t lock; /* for what follows, and for `parsed` */
	pthread_cond_t changed;
	size_t count;
	size_t unclaimed; /* the first that no thread has begun on */
	bool over;
};

/* False if the entry is for the reader. */
static bool parse_entry(struct parser *parser, const struct entry *entry, struct line *line,
			struct buffer *records)
{
	if (entry->fault || entry->doubt)
		return false;
	if (!entry->count)
		return true;
	parser_start(parser, entry, parser->error);
	if (token_starts(entry->tokens, "$") || (entry->indented && !records->size) ||
	    line_parse(parser, !entry->indented, line) != LINE_RECORD || parser->undotted)
		return false;

	const struct record *record = &line->record;
	struct head head = {
		.offset = (uint32_t)entry->line,
		.ttl = record->ttl,
		.type = record->type,
		.rdlength = record->rdlength,
		.owner_length = entry->indented ? 0 : (uint16_t)name_length(line->owner),
		.has_ttl = line->has_ttl,
	};

	buffer_append(records, &head, sizeof(head));
	buffer_append(records, line->owner, head.owner_length);
	buffer_append(records, record->rdata, record->rdlength);
	return true;
}

/* It works on copies, for pieces lie side by side in memory. */
static void parse_piece(const struct ahead *ahead, struct piece *piece)
{
	struct scanner scanner = {.at = piece->start, .end = ahead->end};
	struct scanner rest = scanner;
	struct buffer records = piece->records;
	struct error ignored;
	struct parser parser = {.origin = ahead->origin,
				.origin_length = name_length(ahead->origin),
				.apex = ahead->apex,
				.apex_length = name_length(ahead->apex),
				.error = &ignored};
	struct entry entry = {0};
	struct line line = {0};

	records.size = 0;
	while (scanner.at < piece->limit && scanner_next(&scanner, &entry) &&
	       parse_entry(&parser, &entry, &line, &records))
		rest = scanner;
	entry_free(&entry);
	parser_free(&parser);
	piece->rest = rest;
	piece->records = records;
}

/* With the lock held: parses a piece, or waits for a change if none is left. */
static void work_or_wait(struct ahead *ahead)
{
	if (ahead->unclaimed == ahead->count) {
		pthread_cond_wait(&ahead->changed, &ahead->lock);
		return;
	}
	struct piece *piece = &ahead->pieces[ahead->unclaimed++];

	pthread_mutex_unlock(&ahead->lock);
	parse_piece(ahead, piece);
	pthread_mutex_lock(&ahead->lock);
	piece->parsed = true;
	pthread_cond_broadcast(&ahead->changed);
}

static void *help(void *context)
{
	struct ahead *ahead = context;

	pthread_mutex_lock(&ahead->lock);
	while (!ahead->over)
		work_or_wait(ahead);
	pthread_mutex_unlock(&ahead->lock);
	return NULL;
}

struct ahead *ahead_new(const uint8_t *apex)
{
	unsigned spare = threads_available() - 1;

	if (!spare)
		return NULL;
	struct ahead *ahead = xcalloc(1, sizeof(*ahead));

	ahead->apex = apex;
	pthread_mutex_init(&ahead->lock, NULL);
	pthread_cond_init(&ahead->changed, NULL);
	while (ahead->helper_count < spare && ahead->helper_count < HELPERS_MAX &&
	       thread_start(&ahead->helpers[ahead->helper_count], help, ahead))
		ahead->helper_count++;
	return ahead;
}

void ahead_free(struct ahead *ahead)
{
	if (!ahead)
		return;
	pthread_mutex_lock(&ahead->lock);
	ahead->over = true;
	pthread_cond_broadcast(&ahead->changed);
	pthread_mutex_unlock(&ahead->lock);
	while (ahead->helper_count)
		pthread_join(ahead->helpers[--ahead->helper_count], NULL);
	pthread_cond_destroy(&ahead->changed);
	pthread_mutex_destroy(&ahead->lock);
	for (size_t i = 0; i < PIECES; i++)
		buffer_free(&ahead->pieces[i].records);
	free(ahead);
}

/* The start of the next line that could have an owner, or the end. */
static const char *next_owner(const char *at, const char *end)
{
	while ((at = memchr(at, '\n', (size_t)(end - at))) && ++at < end)
		if (!strchr(" \t\n;", *at))
			return at;
	return end;
}

void ahead_begin(struct ahead *ahead, const struct scanner *scanner, const uint8_t *origin)
{
	if (!ahead)
		return;
	const char *end = ahead->end = scanner->end;
	size_t step = (size_t)(end - scanner->at) / PIECES + 1;

	memcpy(ahead->origin, origin, name_length(origin));
	pthread_mutex_lock(&ahead->lock);
	ahead->count = ahead->unclaimed = ahead->next = 0;
	for (const char *at = scanner->at; at < end;) {
		struct piece *piece = &ahead->pieces[ahead->count++];

		piece->start = at;
		piece->limit = at = (size_t)(end - at) > step ? next_owner(at + step, end) : end;
		piece->parsed = false;
	}
	pthread_cond_broadcast(&ahead->changed);
	pthread_mutex_unlock(&ahead->lock);
}

void ahead_end(struct ahead *ahead)
{
	if (!ahead)
		return;
	pthread_mutex_lock(&ahead->lock);
	ahead->count = ahead->unclaimed;
	for (size_t i = 0; i < ahead->count; i++)
		while (!ahead->pieces[i].parsed)
			work_or_wait(ahead);
	pthread_mutex_unlock(&ahead->lock);
}

bool ahead_take(struct ahead *ahead, struct scanner *scanner, const uint8_t *origin,
		struct cursor *records)
{
	while (ahead && ahead->next < ahead->count &&
	       ahead->pieces[ahead->next].start <= scanner->at) {
		const struct piece *piece = &ahead->pieces[ahead->next++];
		size_t length = name_length(origin);

		/* Even its case counts, for some data keep that. */
		if (piece->start != scanner->at || memcmp(origin, ahead->origin, length) != 0)
			continue;
		pthread_mutex_lock(&ahead->lock);
		while (!piece->parsed)
			work_or_wait(ahead);
		pthread_mutex_unlock(&ahead->lock);
		*records = cursor_over(piece->records.data, piece->records.size);
		scanner->at = piece->rest.at;
		scanner->line += piece->rest.line;
		return true;
	}
	return false;
}

bool ahead_next(struct cursor *records, struct line *line, uint32_t *offset)
{
	struct head head;

	if (!cursor_left(records))
		return false;
	cursor_copy(records, &head, sizeof(head));
	cursor_copy(records, line->owner, head.owner_length);
	line->record = (struct record){.owner = line->owner,
				       .type = head.type,
				       .ttl = head.ttl,
				       .rdlength = head.rdlength,
				       .rdata = cursor_bytes(records, head.rdlength)};
	line->has_ttl = head.has_ttl;
	*offset = head.offset;
	return true;
}
