#include "sign/key_index.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/format.h"
#include "util/clock.h"
#include "util/file.h"
#include "util/hash.h"
#include "util/log.h"

enum {
	WORTH_KEEPING = 16384, /* bytes of names */
	QUIET_SECONDS = 2      /* a change within the folder's time stamp would go unseen */
};

static const struct format format = {"ASSAYKIX", 1};

/*
 * A listing is this head, terminated names that are sorted without regard to case, and an empty
 * one. A search reads few of them, so each has a seal of its own, after a slash.
 */
static void write_head(const struct stat *folder, struct buffer *out)
{
	format_write(&format, out);
	buffer_u64(out, folder->st_ino);
	buffer_u64(out, (uint64_t)folder->st_ctim.tv_sec);
	buffer_u64(out, (uint64_t)folder->st_ctim.tv_nsec);
}

static unsigned seal_of(const char *name, size_t length)
{
	return (uint32_t)hash_checksum(name, length);
}

static bool is_sealed(const char *name)
{
	size_t length = strcspn(name, "/");
	char seal[sizeof("/01234567")];

	snprintf(seal, sizeof(seal), "/%08x", seal_of(name, length));
	return strcmp(name + length, seal) == 0;
}

/* Without a plus sign, a name could sort one way with its ending and another with its seal. */
static int is_key_file(const struct dirent *entry)
{
	const char *ending = strrchr(entry->d_name, '.');

	return *entry->d_name == 'K' && strchr(entry->d_name, '+') && ending &&
	       strcmp(ending, ".key") == 0;
}

static int by_name(const struct dirent **a, const struct dirent **b)
{
	return strcasecmp((*a)->d_name, (*b)->d_name);
}

static bool list_folder(const char *folder, struct buffer *out, struct error *error)
{
	struct dirent **entries;
	int count = scandir(folder, &entries, is_key_file, by_name);

	if (count < 0)
		return error_errno(error, "cannot list %s", folder);
	for (int i = 0; i < count; i++) {
		const char *name = entries[i]->d_name;
		size_t length = (size_t)(strrchr(name, '.') - name);

		buffer_printf(out, "%.*s/%08x", (int)length, name, seal_of(name, length));
		buffer_u8(out, 0);
		free(entries[i]);
	}
	free(entries);
	buffer_u8(out, 0);
	return true;
}

/* Other children may be doing the same. If it fails, the folder is listed again next time. */
static void keep_listing(const char *index, const struct buffer *listing)
{
	char *own = xasprintf("%s.%d", index, (int)getpid());
	struct error ignored;

	if (format_check_file(&format, index, &ignored) &&
	    file_replace(own, listing->data, listing->size, &ignored) && rename(own, index) != 0)
		unlink(own);
	free(own);
}

/* Empty unless it starts with `head`. The caller unmaps it. */
static struct cursor map_listing(const char *index, const struct buffer *head)
{
	int descriptor = index ? open(index, O_RDONLY | O_CLOEXEC) : -1;
	uint8_t *data = MAP_FAILED;
	struct stat status;

	if (descriptor < 0)
		return (struct cursor){0};
	if (fstat(descriptor, &status) == 0 && (size_t)status.st_size > head->size + 1)
		data = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_SHARED, descriptor, 0);
	close(descriptor);
	if (data == MAP_FAILED)
		return (struct cursor){0};
	if (memcmp(data, head->data, head->size) == 0)
		return cursor_over(data, (size_t)status.st_size);
	munmap(data, (size_t)status.st_size);
	return (struct cursor){0};
}

/* The first of the names from `low` to `high` that is not before `prefix`; NULL at damage. */
static const char *first_from(const char *low, const char *high, const char *prefix)
{
	while (low < high) {
		const char *middle = low + (high - low) / 2;

		while (middle > low && middle[-1])
			middle--;
		if (!is_sealed(middle))
			return NULL;
		if (strcasecmp(middle, prefix) < 0)
			low = middle + strlen(middle) + 1;
		else
			high = middle;
	}
	return low;
}

/* Appends the zone's names, each terminated. False if the listing is damaged. */
static bool pick_names(const struct key_site *site, struct cursor listing, size_t head,
		       struct buffer *names)
{
	const char *start = (const char *)listing.data + head;
	const char *end = (const char *)listing.data + listing.size - 1;

	if (*end || (end > start && end[-1]))
		return false;
	char *prefix = xasprintf("K%s+", site->stem);
	const char *name = first_from(start, end, prefix);

	for (; name && name < end && is_sealed(name) && !strncasecmp(name, prefix, strlen(prefix));
	     name += strlen(name) + 1) {
		buffer_append(names, name, strcspn(name, "/"));
		buffer_u8(names, 0);
	}
	free(prefix);
	return name && (name == end || is_sealed(name));
}

static bool pick_from_index(const struct key_site *site, const char *index,
			    const struct buffer *head, struct buffer *names)
{
	struct cursor kept = map_listing(index, head);

	if (!kept.size)
		return false;
	bool is_sound = pick_names(site, kept, head->size, names);

	munmap((void *)kept.data, kept.size);
	if (!is_sound) {
		log_warning("%s is damaged, and is made anew", index);
		names->size = 0;
	}
	return is_sound;
}

bool key_index_search(const struct key_site *site, const char *folder, const char *index,
		      key_name_fn *found, void *context, struct error *error)
{
	struct buffer listing = {0};
	struct buffer names = {0};
	struct stat status;
	bool done = true;

	if (stat(folder, &status) != 0)
		return errno == ENOENT || error_errno(error, "cannot list %s", folder);
	write_head(&status, &listing);

	size_t head = listing.size;
	bool is_quiet = clock_now() - status.st_ctim.tv_sec >= QUIET_SECONDS;

	if (!pick_from_index(site, index, &listing, &names)) {
		done = list_folder(folder, &listing, error) &&
		       pick_names(site, cursor_over(listing.data, listing.size), head, &names);
		if (done && index && is_quiet && listing.size > WORTH_KEEPING)
			keep_listing(index, &listing);
	}
	for (struct cursor left = cursor_over(names.data, names.size); done && cursor_left(&left);)
		done = found(context, folder, arena_strdup(site->arena, cursor_string(&left)),
			     error);
	buffer_free(&names);
	buffer_free(&listing);
	return done;
}
