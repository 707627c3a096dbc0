#include "tpkg/unit/zone_text.h"

#include "dns/rdata.h"

static const char *without_folder(const char *text)
{
	const char *folder = scratch_path("");

	return strncmp(text, folder, strlen(folder)) == 0 ? text + strlen(folder) : text;
}

static void keep_report(void *context, enum zonefile_severity severity, const char *message)
{
	struct reading *reading = context;

	buffer_printf(&reading->reports, "%s %s\n",
		      severity == ZONEFILE_ERROR ? "error" : "warning", without_folder(message));
}

static void keep_opened(void *context, const char *path, const struct stat *status)
{
	struct reading *reading = context;

	if (status)
		buffer_printf(&reading->opened, "%s %ld\n", without_folder(path),
			      (long)status->st_size);
	else
		buffer_printf(&reading->opened, "%s missing\n", without_folder(path));
}

static enum zonefile_verdict keep_record(void *context, const struct record *record,
					 const struct zonefile_place *place, struct error *why)
{
	struct reading *reading = context;
	struct buffer *out = &reading->records;

	(void)place;
	(void)why;
	buffer_printf(out, "%s %u %s ", NAME_TEXT(record->owner), record->ttl,
		      TYPE_TEXT(record->type));
	rdata_print(record, out);
	buffer_u8(out, '\n');
	reading->last = *record;
	reading->last.owner = NAME_ROOT;
	reading->last.rdata = memcpy(reading->rdata, record->rdata, record->rdlength);
	return ZONEFILE_ACCEPT;
}

struct zonefile_source observed_source(const char *path, struct reading **reading)
{
	static struct reading kept;

	kept.records.size = kept.reports.size = kept.opened.size = 0;
	*reading = &kept;
	return (struct zonefile_source){.origin = (const uint8_t *)"\7example",
					.path = path,
					.observer = {keep_report, keep_opened, &kept}};
}

struct reading *read_bytes(const void *data, size_t size)
{
	struct reading *reading;
	struct zonefile_source source = observed_source(scratch_file("zone", data, size), &reading);

	reading->good = zonefile_read(&source, keep_record, reading, &reading->error);
	return reading;
}

struct reading *read_text(const char *text)
{
	return read_bytes(text, strlen(text));
}
