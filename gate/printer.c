#include "gate/printer.h"

enum {
	PIECE_SIZE = 64 * 1024
};

void printer_start(struct printer *printer, const struct version *version, bool portable)
{
	*printer = (struct printer){.writer.portable = portable};
	record_walk_start(&printer->walk, version);
}

bool printer_next(struct printer *printer)
{
	struct record record;

	printer->text.size = 0;
	while (!printer->exhausted && printer->text.size < PIECE_SIZE) {
		printer->exhausted = !record_walk_next(&printer->walk, &record);
		if (!printer->exhausted)
			zonefile_write(&printer->writer, &record, &printer->text);
	}
	return printer->text.size > 0;
}

void printer_end(struct printer *printer)
{
	buffer_free(&printer->text);
}
