#include "zonefile/reader.h"

#include <fcntl.h>
#include <unistd.h>

#include "util/file.h"
#include "zonefile/ahead.h"
#include "zonefile/budget.h"
#include "zonefile/generate.h"
#include "zonefile/input.h"
#include "zonefile/line.h"
#include "zonefile/report.h"

enum {
	DEFAULT_TTL = 3600,
	ENTRY_SIZE_MAX = 1 << 20
};

/* What holds for a zone file and all that it includes. */
struct reader {
	const struct zonefile_source *source;
	zonefile_record_fn *deliver;
	void *context;
	struct reporter reporter;
	struct parser parser;
	struct error why;
	bool stopped;

	uint32_t default_ttl;
	uint32_t last_ttl; /* the last that a record gave */
	bool ttl_settled;  /* there was a $TTL, or a warning that there is none */
	struct buffer first_soa;
	struct budget budget;
};

/* What holds for one file, and is as before when a file that it includes ends. */
struct file {
	struct zonefile_place place;
	unsigned depth;
	bool is_multiplied; /* its records count against the budget */
	uint8_t origin[PARSED_NAME_ROOM];
	size_t origin_length;
	struct line line;
};

#define warn(reader, file, ...) \
	reporter_say(&(reader)->reporter, ZONEFILE_WARNING, &(file)->place, __VA_ARGS__)

/* Reports what `why` says. */
static void refuse(struct reader *reader, const struct file *file)
{
	reporter_say(&reader->reporter, ZONEFILE_ERROR, &file->place, "%s", reader->why.text);
	reader->stopped |= reader->reporter.errors > REPORTS_MAX || reader->budget.exceeded;
}

static struct parser *start_parser(struct reader *reader, const struct file *file,
				   const struct entry *entry)
{
	reader->parser.origin = file->origin;
	reader->parser.origin_length = file->origin_length;
	parser_start(&reader->parser, entry, &reader->why);
	return &reader->parser;
}

static void warn_of_missing_dot(struct reader *reader, const struct file *file)
{
	const struct token *name = reader->parser.undotted;

	warn(reader, file, "\"%.*s\" has no final dot, so it means %.*s.%s", (int)name->size,
	     name->text, (int)name->size, name->text, NAME_TEXT(file->origin));
}

static void settle_ttl(struct reader *reader, const struct file *file, struct line *line)
{
	if (line->has_ttl) {
		reader->last_ttl = line->record.ttl;
	} else {
		line->record.ttl = reader->default_ttl;
		if (!reader->ttl_settled && reader->last_ttl != DEFAULT_TTL) {
			warn(reader, file,
			     "without $TTL, a record that gives no TTL gets %d, not the %u given before it",
			     DEFAULT_TTL, reader->last_ttl);
			reader->ttl_settled = true;
		}
	}
	if (line->record.ttl > INT32_MAX)
		warn(reader, file, "TTL %u is above 2147483647, and resolvers may take it for 0",
		     line->record.ttl);
}

/* The text of a transfer ends with the SOA record that it began with. */
static bool repeats_first_soa(struct reader *reader, const struct record *soa)
{
	struct cursor packed = cursor_over(reader->first_soa.data, reader->first_soa.size);
	struct record first;

	if (!packed.size) {
		record_pack(soa, &reader->first_soa);
		return false;
	}
	return record_unpack(&packed, &first) && name_equal(first.owner, soa->owner) &&
	       record_compare_rdata(&first, soa) == 0;
}

/* Like all that read an entry, it is false with the cause in `why`. */
static bool take_record(struct reader *reader, const struct file *file, struct line *line)
{
	if (file->is_multiplied &&
	    !budget_count(&reader->budget, &line->record, reader->source->origin, &reader->why))
		return false;
	settle_ttl(reader, file, line);
	if (line->record.type == TYPE_SOA && !reader->source->keep_repeated_soa &&
	    repeats_first_soa(reader, &line->record))
		return true;

	enum zonefile_verdict verdict =
		reader->deliver(reader->context, &line->record, &file->place, &reader->why);

	if (verdict == ZONEFILE_WARN)
		warn(reader, file, "%s", reader->why.text);
	reader->stopped |= verdict == ZONEFILE_STOP;
	return verdict == ZONEFILE_ACCEPT || verdict == ZONEFILE_WARN;
}

static bool read_record(struct reader *reader, const struct file *file, const struct entry *entry,
			struct line *line)
{
	enum line_kind kind = line_parse(start_parser(reader, file, entry), !entry->indented, line);

	if (kind == LINE_TSIG)
		warn(reader, file,
		     "skipped a TSIG record, which belongs to a transfer and not to the zone");
	if (kind != LINE_RECORD)
		return kind != LINE_BAD;
	if (reader->parser.undotted)
		warn_of_missing_dot(reader, file);
	return take_record(reader, file, line);
}

static bool read_ttl(struct reader *reader, struct file *file)
{
	(void)file;
	reader->ttl_settled = true;
	reader->parser.subject = "TTL";
	return parser_period(&reader->parser, &reader->default_ttl) &&
	       parser_finish(&reader->parser);
}

/* Reads the last token of an entry of `file` as the origin of `target`. */
static bool take_origin(struct reader *reader, const struct file *file, struct file *target)
{
	uint8_t origin[PARSED_NAME_ROOM];

	reader->parser.subject = "origin";

	size_t length = parser_name(&reader->parser, false, origin);

	if (!length || !parser_finish(&reader->parser))
		return false;
	if (reader->parser.undotted)
		warn_of_missing_dot(reader, file);
	memcpy(target->origin, origin, length);
	target->origin_length = length;
	return true;
}

static bool read_origin(struct reader *reader, struct file *file)
{
	return take_origin(reader, file, file);
}

static bool read_generated(struct reader *reader, const struct file *file, struct buffer *text,
			   struct entry *entry)
{
	struct scanner scanner = scanner_over(text, file->place.line);
	struct line line;

	if (!budget_generate(&reader->budget, text->size, &reader->why))
		return false;
	if (!scanner_next(&scanner, entry) || entry->fault)
		return error_set(&reader->why, "%s", entry->fault);
	if (scanner.at != scanner.end || entry->indented)
		return error_set(&reader->why, "the pattern does not give one record");
	return read_record(reader, file, entry, &line);
}

static bool read_generate(struct reader *reader, struct file *file)
{
	struct file generating = *file;
	struct generator generator;
	struct buffer text = {0};
	struct entry entry = {0};
	bool good = true;

	if (!generator_parse(&reader->parser, &generator) ||
	    !budget_foresee(&reader->budget, generator.count, &reader->why))
		return false;
	generating.is_multiplied = true;
	for (uint64_t i = 0; good && i < generator.count; i++) {
		text.size = 0;
		good = generator_expand(&generator, i, &reader->parser, &text) &&
		       read_generated(reader, &generating, &text, &entry);
	}
	buffer_free(&text);
	entry_free(&entry);
	return good;
}

static bool read_path(struct reader *reader, struct file *file);

static bool take_path(struct parser *parser, struct buffer *path)
{
	parser->subject = "file name";

	const struct token *token = parser_take(parser);

	if (!token || !parser_unescape(parser, token, path))
		return false;
	for (size_t i = 0; i < path->size; i++)
		if (path->data[i] < ' ')
			return parser_fail(parser, token, "has a control character");
	return true;
}

static bool read_include(struct reader *reader, struct file *file)
{
	struct file included = *file;
	struct buffer path = {0};
	bool good = budget_include(&reader->budget, ++included.depth, &reader->why) &&
		    take_path(&reader->parser, &path) &&
		    (!parser_has_more(&reader->parser) || take_origin(reader, file, &included));

	included.place.file = file_within_root(reader->source->root, buffer_text(&path));
	good = good && read_path(reader, &included);
	buffer_free(&path);
	return good;
}

static bool read_directive(struct reader *reader, struct file *file, const struct entry *entry)
{
	static const struct {
		const char *name;
		bool (*read)(struct reader *reader, struct file *file);
	} directives[] = {{"$TTL", read_ttl},
			  {"$ORIGIN", read_origin},
			  {"$INCLUDE", read_include},
			  {"$GENERATE", read_generate}};
	struct parser *parser = start_parser(reader, file, entry);

	for (size_t i = 0; i < COUNT_OF(directives); i++)
		if (parser_skip(parser, directives[i].name))
			return directives[i].read(reader, file) ||
			       error_prefix(&reader->why, "%s", directives[i].name);
	parser->subject = "directive";
	return parser_fail(parser, parser->next, "is not $ORIGIN, $TTL, $INCLUDE or $GENERATE");
}

static bool read_entry(struct reader *reader, struct file *file, const struct entry *entry)
{
	if (entry->fault)
		return error_set(&reader->why, "%s", entry->fault);
	if (entry->doubt)
		warn(reader, file, "%s", entry->doubt);
	if (!entry->count)
		return true;
	if (token_starts(entry->tokens, "$"))
		return read_directive(reader, file, entry);
	return read_record(reader, file, entry, &file->line);
}

/* False if what comes next has not been parsed ahead. */
static bool read_piece(struct reader *reader, struct file *file, struct ahead *ahead,
		       struct scanner *scanner)
{
	unsigned long first = scanner->line;
	struct cursor records;
	uint32_t offset;

	if (!ahead_take(ahead, scanner, file->origin, &records))
		return false;
	while (!reader->stopped && ahead_next(&records, &file->line, &offset)) {
		file->place.line = first + offset;
		if (!take_record(reader, file, &file->line))
			refuse(reader, file);
	}
	return true;
}

static void read_entries(struct reader *reader, struct file *file, struct ahead *ahead,
			 struct scanner *scanner, struct entry *entry)
{
	ahead_begin(ahead, scanner, file->origin);
	for (; !reader->stopped; file->place.line = scanner->line) {
		if (read_piece(reader, file, ahead, scanner))
			continue;
		if (!scanner_next(scanner, entry))
			break;
		if (!read_entry(reader, file, entry))
			refuse(reader, file);
	}
	ahead_end(ahead);
}

/* Reads the whole entries in the input's window and drops them. False if no more can follow. */
static bool read_window(struct reader *reader, struct file *file, struct input *input,
			struct ahead *ahead, struct entry *entry)
{
	struct scanner scanner = scanner_over(&input->text, file->place.line);

	read_entries(reader, file, ahead, &scanner, entry);
	buffer_drop(&input->text, (size_t)(scanner.at - (const char *)input->text.data));
	if (reader->stopped || !input->text.size ||
	    (!input->ended && input->text.size <= ENTRY_SIZE_MAX))
		return !reader->stopped && !input->ended;
	if (input->ended)
		error_format(&reader->why, "%s", entry->fault);
	else
		error_format(&reader->why, "the entry is longer than %d MiB%s%s",
			     ENTRY_SIZE_MAX >> 20, entry->fault ? ": " : "",
			     entry->fault ? entry->fault : "");
	refuse(reader, file);
	return false;
}

/* UTF-16 goes chunk by chunk, so that a fault in it is reported near its line. */
static bool fill_window(struct input *input, size_t size, struct error *error)
{
	bool filled;

	do
		filled = input_fill(input, error);
	while (filled && !input->ended && input->encoding == INPUT_BYTES &&
	       input->text.size < size);
	return filled;
}

/* `size` is the file's, or 0 if that is not known. */
static void read_text(struct reader *reader, struct file *file, int descriptor, off_t size)
{
	struct ahead *ahead =
		size >= 2 * (off_t)AHEAD_WINDOW ? ahead_new(reader->source->origin) : NULL;
	struct input input = {.descriptor = descriptor};
	struct entry entry = {0};
	bool filled;

	file->place.line = 1;
	do
		filled = fill_window(&input, ahead ? AHEAD_WINDOW : 0, &reader->why);
	while (filled && read_window(reader, file, &input, ahead, &entry));
	if (!filled)
		refuse(reader, file);
	entry_free(&entry);
	input_free(&input);
	ahead_free(ahead);
}

static bool has_changed(int descriptor, const struct stat *before)
{
	struct stat now;

	return fstat(descriptor, &now) != 0 || now.st_size != before->st_size ||
	       now.st_mtim.tv_sec != before->st_mtim.tv_sec ||
	       now.st_mtim.tv_nsec != before->st_mtim.tv_nsec;
}

static bool must_be_regular(const struct reader *reader, const struct file *file)
{
	return file->depth || reader->source->regular_only;
}

/* `descriptor` is -1 after a failed open. False for a fault of the file as a whole. */
static bool read_descriptor(struct reader *reader, struct file *file, int descriptor)
{
	const struct zonefile_observer *observer = reader->reporter.observer;
	const char *path = file->place.file;
	struct stat status;
	bool opened = (descriptor >= 0 && fstat(descriptor, &status) == 0) ||
		      error_errno(&reader->why, "cannot open '%s'", path);

	if (observer->opened)
		observer->opened(observer->context, path, opened ? &status : NULL);
	if (!opened)
		return false;
	if (must_be_regular(reader, file) && !S_ISREG(status.st_mode))
		return error_set(&reader->why, "'%s' is not a regular file", path);
	if (file->depth &&
	    !budget_open(&reader->budget, &status, &file->is_multiplied, &reader->why))
		return false;
	read_text(reader, file, descriptor, status.st_size);
	/* Half of a file that is being rewritten can look like a whole, smaller zone. */
	if (S_ISREG(status.st_mode) && has_changed(descriptor, &status))
		return error_set(&reader->why, "'%s' changed while it was being read", path);
	return true;
}

static bool read_path(struct reader *reader, struct file *file)
{
	/* A pipe that is to be refused must not make the open wait for a writer first. */
	int descriptor =
		open(file->place.file, O_RDONLY | O_CLOEXEC | O_NOCTTY |
					       (must_be_regular(reader, file) ? O_NONBLOCK : 0));
	bool good = read_descriptor(reader, file, descriptor);

	if (descriptor >= 0)
		close(descriptor);
	return good;
}

bool zonefile_read(const struct zonefile_source *source, zonefile_record_fn *deliver, void *context,
		   struct error *error)
{
	struct reader reader = {
		.source = source,
		.deliver = deliver,
		.context = context,
		.reporter = {.observer = &source->observer, .first_error = error},
		.parser = {.apex = source->origin, .apex_length = name_length(source->origin)},
		.default_ttl = DEFAULT_TTL,
		.last_ttl = DEFAULT_TTL,
	};
	struct file file = {.place.file = source->path,
			    .origin_length = name_length(source->origin)};

	memcpy(file.origin, source->origin, file.origin_length);
	memcpy(file.line.owner, source->origin, file.origin_length);
	name_lower(file.line.owner);
	if (!(source->use_descriptor ? read_descriptor(&reader, &file, source->descriptor)
				     : read_path(&reader, &file))) {
		file.place = (struct zonefile_place){0};
		refuse(&reader, &file);
	}
	parser_free(&reader.parser);
	budget_free(&reader.budget);
	buffer_free(&reader.first_soa);
	return reader.reporter.errors == 0;
}
