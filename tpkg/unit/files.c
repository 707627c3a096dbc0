#include "tpkg/unit/files.h"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

#include "util/file.h"
#include "util/log.h"

struct buffer contents_of(const char *path)
{
	struct buffer contents = {0};
	struct error error;

	ck_assert_msg(file_read(path, &contents, &error), "%s", error.text);
	return contents;
}

unsigned count_entries(const char *path)
{
	DIR *folder = opendir(path);
	unsigned count = 0;

	for (const struct dirent *entry; (entry = readdir(folder));)
		count += strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;
	closedir(folder);
	return count;
}

void overwrite(const char *path, const void *data, size_t size)
{
	int file = open(path, O_WRONLY | O_CREAT, 0600);

	ck_assert(file >= 0 && file_write_all(file, data, size));
	ck_assert_int_eq(ftruncate(file, (off_t)size), 0);
	close(file);
}

void flip_bit(const char *path, size_t position)
{
	struct buffer contents = contents_of(path);

	ck_assert_uint_lt(position, contents.size);
	contents.data[position] ^= (uint8_t)(1U << position % 8);
	overwrite(path, contents.data, contents.size);
	buffer_free(&contents);
}

void make_newer(const char *path)
{
	struct buffer contents = contents_of(path);
	struct format format = {.version = load_u32(contents.data + 8) + 1};
	struct buffer header = {0};

	memcpy(format.magic, contents.data, 8);
	format_write(&format, &header);
	memcpy(contents.data, header.data, header.size);
	overwrite(path, contents.data, contents.size);
	buffer_free(&header);
	buffer_free(&contents);
}

void log_to_scratch(void)
{
	struct error error;

	ck_assert(log_open_file(scratch_path("log"), &error));
}
