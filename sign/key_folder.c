#include "sign/key_folder.h"

#include <errno.h>
#include <limits.h>
#include <openssl/evp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "sign/key_file.h"
#include "sign/key_index.h"
#include "sign/key_material.h"
#include "util/file.h"
#include "util/log.h"

struct key_folder {
	struct key_store store;
	const struct key_site *site;
	const char *retired;
	struct stored_keys *listing; /* during list() */
};

static struct key_folder *folder_of(struct key_store *store)
{
	return CONTAINER_OF(store, struct key_folder, store);
}

/* A link counts even if it leads nowhere, so that its key is missed and not replaced. */
static bool exists(const struct key_site *site, const char *folder, const char *name,
		   const char *ending)
{
	struct stat status;

	return lstat(key_site_path(site, folder, name, ending), &status) == 0;
}

static const char *home_of(const struct key_site *site, const char *name)
{
	return exists(site, site->directory, name, ".key") &&
			       !exists(site, site->folder, name, ".key")
		       ? site->directory
		       : site->folder;
}

static const char *base_of(const struct key_site *site, const char *name)
{
	return key_site_path(site, home_of(site, name), name, "");
}

static void check_mode(const struct key_site *site, const char *folder, const char *name)
{
	const char *path = key_site_path(site, folder, name, ".private");
	struct stat status;

	if (stat(path, &status) == 0 && status.st_mode & (S_IRWXG | S_IRWXO))
		log_warning("zone %s: others can get at %s; give it mode 0600", site->label, path);
}

static bool add_found(void *context, const char *folder, const char *name, struct error *error)
{
	struct key_folder *keys = context;
	const struct key_site *site = keys->site;
	struct stored_key key;

	if (folder == site->directory &&
	    (home_of(site, name) != folder || exists(site, keys->retired, name, ".key")))
		return true;
	if (!key_file_read(site, key_site_path(site, folder, name, ""), &key, error))
		return false;
	/* BIND names the KEY records of SIG(0) in the same way. */
	if (!key.dnskey.rdata)
		return (!key.ours && folder != site->folder) ||
		       error_set(error, "%s/%s.key has no DNSKEY record", folder, name);
	if (key.ours && strtoul(strrchr(name, '+') + 1, NULL, 10) != dnskey_tag(&key.dnskey))
		return error_set(error, "%s/%s.key is damaged: its key has another tag", folder,
				 name);
	check_mode(site, folder, name);
	key.locator = name;
	stored_keys_add(keys->listing, &key, site->arena);
	return true;
}

static bool list_keys(struct key_store *store, struct stored_keys *listing, struct error *error)
{
	struct key_folder *keys = folder_of(store);
	const struct key_site *site = keys->site;

	keys->listing = listing;
	return key_index_search(site, site->folder, NULL, add_found, keys, error) &&
	       key_index_search(site, site->directory,
				key_site_path(site, site->directory, "zones/index", ""), add_found,
				keys, error);
}

static bool find_key(struct key_store *store, const char *locator, uint16_t flags,
		     uint8_t algorithm, struct stored_key *key, struct error *error)
{
	const struct key_site *site = folder_of(store)->site;

	key->locator = NULL;
	if (strchr(locator, '/') || !exists(site, home_of(site, locator), locator, ".key"))
		return true;
	if (!key_file_read(site, base_of(site, locator), key, error))
		return false;
	if (!key->dnskey.rdata || dnskey_fields(&key->dnskey).algorithm != algorithm)
		return error_set(error, "%s.key has no key of algorithm %u", locator, algorithm);
	struct dnskey fields = dnskey_fields(&key->dnskey);

	key->dnskey = key_site_dnskey(site, flags, algorithm, fields.key, fields.key_size);
	key->locator = locator;
	return true;
}

static bool make_key(struct key_store *store, const struct key_order *order, struct stored_key *key,
		     struct error *error)
{
	struct key_folder *keys = folder_of(store);
	const struct key_site *site = keys->site;
	char name[NAME_MAX + 1];
	EVP_PKEY *evp = NULL;
	uint16_t tag;

	*key = (struct stored_key){.ours = true};
	do {
		EVP_PKEY_free(evp);
		evp = key_generate(site, order, &key->dnskey, error);
		if (!evp)
			return false;
		tag = dnskey_tag(&key->dnskey);
		snprintf(name, sizeof(name), "K%s+%03u+%05u", site->stem, order->algorithm->number,
			 tag);
	} while (numbers_have(&order->taken, tag) || exists(site, site->folder, name, ".private") ||
		 exists(site, keys->retired, name, ".key"));
	key->locator = arena_strdup(site->arena, name);

	bool done = key_site_prepare(site, error) &&
		    key_file_write(site, key_site_path(site, site->folder, name, ""), evp,
				   &key->dnskey, error);

	EVP_PKEY_free(evp);
	return done;
}

/* Signing does not need the public file, but the next rollover reads it. */
static void mend_public_file(const struct key_site *site, const char *locator,
			     const struct record *dnskey)
{
	const char *base = key_site_path(site, site->folder, locator, "");
	struct stored_key key;
	struct error error;

	if (!exists(site, site->folder, locator, ".private"))
		return;
	/* A signconf may give it other flags. */
	if (key_file_read_public(site, base, &key, &error) && key.dnskey.rdata &&
	    key.dnskey.rdlength == dnskey->rdlength &&
	    memcmp(key.dnskey.rdata + 2, dnskey->rdata + 2, dnskey->rdlength - 2U) == 0)
		return;
	log_warning("zone %s: %s.key is damaged or missing, and is written anew", site->label,
		    base);
	if (!key_file_write_public(site, base, dnskey, &error))
		log_warning("zone %s: %s", site->label, error.text);
}

static struct secret_key *load_key(struct key_store *store, const char *locator,
				   const struct record *dnskey, struct error *error)
{
	const struct key_site *site = folder_of(store)->site;
	const struct algorithm *algorithm = algorithm_find(dnskey_fields(dnskey).algorithm);
	EVP_PKEY *evp = key_file_read_private(site, base_of(site, locator), algorithm, error);
	struct secret_key *secret = evp ? secret_key_from_evp(evp, algorithm, error) : NULL;

	EVP_PKEY_free(evp);
	if (secret)
		mend_public_file(site, locator, dnskey);
	return secret;
}

static bool move_aside(const struct key_folder *keys, const char *name, const char *ending,
		       struct error *error)
{
	const char *path = key_site_path(keys->site, keys->site->folder, name, ending);

	return rename(path, key_site_path(keys->site, keys->retired, name, ending)) == 0 ||
	       errno == ENOENT || error_errno(error, "cannot move %s to %s", path, keys->retired);
}

/* The operator's files stay. An empty one of the same name among the retired says they are done. */
static bool discard_key(struct key_store *store, const char *locator, struct error *error)
{
	struct key_folder *keys = folder_of(store);
	const struct key_site *site = keys->site;
	const char *mark = key_site_path(site, keys->retired, locator, ".key");

	return file_make_folder(keys->retired, 0700, error) &&
	       move_aside(keys, locator, ".key", error) &&
	       move_aside(keys, locator, ".private", error) &&
	       (access(mark, F_OK) == 0 || file_replace(mark, "", 0, error)) &&
	       file_sync_parent(mark, error) && file_sync_parent(keys->retired, error);
}

static void close_folder(struct key_store *store)
{
	free(folder_of(store));
}

struct key_store *key_folder_open(const struct key_site *site)
{
	struct key_folder *keys = xcalloc(1, sizeof(*keys));

	keys->store = (struct key_store){list_keys, find_key,    make_key,
					 load_key,  discard_key, close_folder};
	keys->site = site;
	keys->retired = key_site_path(site, site->folder, "retired", "");
	return &keys->store;
}
