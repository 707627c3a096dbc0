#include "gate/save.h"

#include "gate/printer.h"
#include "util/file.h"

static bool write_records(const struct version *version, int file)
{
	struct printer printer;
	bool ok;

	printer_start(&printer, version, false);
	zonefile_write_header(version->origin, NULL, &printer.text);
	do
		ok = file_write_all(file, printer.text.data, printer.text.size);
	while (ok && printer_next(&printer));
	printer_end(&printer);
	return ok;
}

bool save_zone_file(const struct version *version, const char *path, struct error *error)
{
	struct draft draft;

	if (!file_make_parents(path, error) || !draft_begin(&draft, path, error))
		return false;
	if (write_records(version, draft.descriptor))
		return draft_commit(&draft, error);
	error_format_errno(error, "cannot write %s", path);
	draft_abandon(&draft);
	return false;
}
