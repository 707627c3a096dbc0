#include "sign/import.h"

#include <libgen.h>
#include <stdlib.h>

#include "dnssec/algorithm.h"
#include "sign/signconf.h"
#include "util/table.h"

struct import {
	struct arena arena;
	const char *folder; /* of conf.xml */
	struct buffer *out;
	struct buffer keys; /* key: clauses */
	struct table tsigs; /* their elements, by name */
	struct element *repositories;
	struct element *signer;
	struct element *policies;
	struct error *error;
};

/* The element's text, if it can stand between quotes in nsd.conf. */
static const char *word(const struct element *element)
{
	for (const char *at = xml_text(element); *at; at++)
		if ((uint8_t)*at < ' ' || *at == '"' || *at == '\\')
			xml_fail(element,
				 "nsd.conf cannot hold its quote, backslash or line break");
	return xml_text(element);
}

static const char *whole_path(struct import *import, const char *path)
{
	return *path == '/' ? path : arena_printf(&import->arena, "%s/%s", import->folder, path);
}

static struct xml *document_at(struct import *import, const struct element *path)
{
	struct xml *document = arena_alloc(&import->arena, sizeof(*document));

	*document =
		(struct xml){.path = whole_path(import, xml_text(path)), .arena = &import->arena};
	return document;
}

static struct element *by_name(struct element *parent, const char *kind, const char *name)
{
	struct element *element = xml_first(parent, kind);

	while (element && strcmp(xml_text(xml_attribute(element, "name")), name) != 0)
		element = xml_next(element);
	return element;
}

static void note_dropped(struct import *import, const struct element *element, const char *why)
{
	if (element)
		buffer_printf(import->out, "\t# <%s> is not carried over: %s\n", element->name,
			      why);
}

static void print_place(struct buffer *out, const char *option, struct element *element,
			const char *address)
{
	uint32_t port = xml_number(xml_find(element, "Port"), UINT16_MAX);

	buffer_printf(out, "\t%s: \"%s", option, address);
	if (port)
		buffer_printf(out, "@%u", port);
	buffer_u8(out, '"');
}

static void print_server(struct import *import)
{
	struct element *user = xml_find(xml_find(import->signer, "Privileges"), "User");
	struct element *interface = xml_first(xml_find(import->signer, "Listener"), "Interface");
	struct buffer *out = import->out;

	buffer_puts(out, "\nserver:\n");
	if (!interface)
		buffer_puts(out, "\t# There was no <Listener>, so only this machine is answered.\n"
				 "\tip-address: 127.0.0.1@15354\n");
	for (; interface; interface = xml_next(interface)) {
		const char *address = word(xml_find(interface, "Address"));

		print_place(out, "ip-address", interface, *address ? address : "0.0.0.0");
		buffer_u8(out, '\n');
		if (!*address) {
			print_place(out, "ip-address", interface, "::");
			buffer_u8(out, '\n');
		}
	}
	buffer_printf(out, "\tusername: \"%s\"\n", word(user));
	note_dropped(import, xml_find(import->signer, "NotifyCommand"),
		     "serve the zones from here, or use notify: and provide-xfr:");
	buffer_printf(
		out,
		"\nremote-control:\n\tcontrol-enable: yes\n\tcontrol-interface: \"%s/nsd.ctl\"\n",
		dirname((char[]){PID_FILE}));
}

static void print_repository(struct import *import, struct element *repository)
{
	const struct element *name = xml_attribute(repository, "name");

	if (strchr(xml_text(name), '/'))
		xml_fail(name, "a name with a slash cannot be part of the PIN file's");
	buffer_printf(import->out,
		      "\nkey-store:\n\tname: \"%s\"\n\tmodule: \"%s\"\n\ttoken-label: \"%s\"\n"
		      "\t# Put the PIN in this file, for the daemon's user alone to read.\n"
		      "\tpin-file: \"%s/%s.pin\"\n",
		      word(name), word(xml_need(repository, "Module")),
		      word(xml_need(repository, "TokenLabel")), import->folder, word(name));
	note_dropped(import, xml_find(repository, "RequireBackup"),
		     "without the enforcer, a new key is used before you have backed it up");
}

static void print_number(struct import *import, const char *option, uint32_t value)
{
	buffer_printf(import->out, "\t%s: %u\n", option, value);
}

static void print_period(struct import *import, const char *option, uint32_t seconds)
{
	static const struct {
		uint32_t seconds;
		const char *letter;
	} units[] = {{86400, "d"}, {3600, "h"}, {60, "m"}, {1, ""}};
	size_t unit = seconds ? 0 : COUNT_OF(units) - 1;

	while (seconds % units[unit].seconds)
		unit++;
	buffer_printf(import->out, "\t%s: %u%s\n", option, seconds / units[unit].seconds,
		      units[unit].letter);
}

static void print_duration(struct import *import, const char *option, struct element *parent,
			   const char *name)
{
	print_period(import, option, xml_duration(xml_need(parent, name)));
}

static void print_key(struct import *import, struct element *key, const char *bits,
		      const char *lifetime)
{
	struct element *algorithm = xml_need(key, "Algorithm");
	const struct algorithm *known = algorithm_find((uint8_t)xml_number(algorithm, UINT8_MAX));

	if (known && known->family == FAMILY_RSA && known->number >= ALGORITHM_RSASHA256)
		print_number(import, bits,
			     xml_number(xml_attribute(algorithm, "length"), UINT16_MAX));
	if (xml_find(key, "ManualRollover"))
		print_period(import, lifetime, 0);
	else
		print_duration(import, lifetime, key, "Lifetime");
	note_dropped(import, xml_next(key), "a policy has one key of each kind");
	note_dropped(import, xml_find(key, "RFC5011"), "keys are not revoked");
	if (xml_number(xml_find(key, "Standby"), UINT32_MAX))
		note_dropped(import, xml_find(key, "Standby"), "there are no standby keys");
}

static void print_keys(struct import *import, struct element *keys)
{
	struct element *combined = xml_first(keys, "CSK");
	struct element *ksk = combined ? combined : xml_first(keys, "KSK");
	struct element *zsk = xml_first(keys, "ZSK");
	struct element *repository = xml_need(ksk, "Repository");
	uint32_t algorithm = xml_number(xml_need(ksk, "Algorithm"), UINT8_MAX);

	if (!combined && (!ksk || !zsk))
		xml_fail(keys, "expected a <KSK> and a <ZSK>, or a <CSK>");
	if (!by_name(import->repositories, "Repository", xml_text(repository)))
		xml_fail(repository, "conf.xml has no repository \"%.100s\"", xml_text(repository));
	if (algorithm >= ALGORITHM_RSASHA256 && algorithm_find((uint8_t)algorithm))
		print_number(import, "algorithm", algorithm);
	else
		note_dropped(import, xml_find(ksk, "Algorithm"), "new keys get algorithm 13");
	buffer_printf(import->out, "\tstore-keys-in: \"%s\"\n", word(repository));
	print_key(import, ksk, "ksk-bits", "ksk-lifetime");
	if (combined)
		buffer_puts(import->out, "\tcombined-key: yes\n");
	else
		print_key(import, zsk, "zsk-bits", "zsk-lifetime");
	if (!combined && strcmp(xml_text(xml_need(zsk, "Repository")), xml_text(repository)) != 0)
		note_dropped(import, xml_find(zsk, "Repository"), "new ZSKs go where the KSK is");
	print_duration(import, "dnskey-ttl", keys, "TTL");
	print_duration(import, "publish-safety", keys, "PublishSafety");
	print_duration(import, "retire-safety", keys, "RetireSafety");
	note_dropped(import, xml_find(keys, "ShareKeys"), "each zone has its own keys");
}

static void print_denial(struct import *import, struct element *denial)
{
	struct sign_policy policy = {0};
	struct element *salt = signconf_denial(denial, &policy);

	if (!policy.nsec3)
		return;
	buffer_printf(import->out, "\tnsec3: yes\n\tnsec3-opt-out: %s\n",
		      policy.opt_out ? "yes" : "no");
	print_number(import, "nsec3-iterations", policy.iterations);
	if (policy.salt_size)
		buffer_printf(import->out, "\tnsec3-salt: %s\n", word(salt));
	else
		print_number(import, "nsec3-salt-length",
			     xml_number(xml_attribute(salt, "length"), UINT8_MAX));
	note_dropped(import, xml_find(xml_find(denial, "NSEC3"), "Resalt"),
		     "a new salt protects nothing (RFC 9276)");
}

static void print_times(struct import *import, struct element *element)
{
	struct element *zone = xml_need(element, "Zone");
	struct element *parent = xml_need(element, "Parent");
	struct sign_policy policy = {0};

	signconf_signatures(xml_need(element, "Signatures"), &policy);
	signconf_soa(xml_need(zone, "SOA"), &policy);
	print_period(import, "signature-validity", policy.signatures.validity);
	print_period(import, "denial-validity", policy.signatures.denial_validity);
	if (policy.signatures.keyset_validity)
		print_period(import, "dnskey-validity", policy.signatures.keyset_validity);
	print_period(import, "signature-refresh", policy.refresh);
	print_period(import, "signature-jitter", policy.signatures.jitter);
	print_period(import, "inception-offset", policy.signatures.inception_offset);
	print_period(import, "soa-ttl", policy.soa_ttl);
	print_period(import, "soa-minimum", policy.soa_minimum);
	buffer_printf(import->out, "\tserial: %s\n",
		      word(xml_need(xml_need(zone, "SOA"), "Serial")));
	print_duration(import, "propagation-delay", zone, "PropagationDelay");
	print_duration(import, "parent-propagation-delay", parent, "PropagationDelay");
	print_duration(import, "ds-ttl", xml_need(parent, "DS"), "TTL");
}

static void print_policy(struct import *import, struct element *policy)
{
	struct element *workers = xml_find(import->signer, "WorkerThreads");
	struct element *signers = xml_find(import->signer, "SignerThreads");

	if (xml_find(policy, "Passthrough"))
		return;
	buffer_printf(import->out, "\ndnssec-policy:\n\tname: \"%s\"\n",
		      word(xml_attribute(policy, "name")));
	print_keys(import, xml_need(policy, "Keys"));
	print_denial(import, xml_need(policy, "Denial"));
	print_times(import, policy);
	if (workers)
		print_number(import, "worker-threads", xml_number(workers, UINT16_MAX));
	if (signers)
		print_number(import, "signer-threads", xml_number(signers, UINT16_MAX));
}

static const void *tsig_key(const void *item, size_t *size)
{
	const char *name = xml_text(xml_first((struct element *)item, "Name"));

	*size = strlen(name);
	return name;
}

static void add_tsig(struct import *import, struct element *tsig)
{
	const char *name = word(xml_need(tsig, "Name"));
	const char *secret = word(xml_need(tsig, "Secret"));
	struct element *known = table_find(&import->tsigs, name, strlen(name));

	if (known && strcmp(xml_text(xml_first(known, "Secret")), secret) != 0)
		xml_fail(tsig, "%s:%lu has another secret for this name", known->document->path,
			 known->line);
	if (known)
		return;
	table_add(&import->tsigs, tsig);
	buffer_printf(&import->keys,
		      "\nkey:\n\tname: \"%s\"\n\talgorithm: \"%s\"\n\tsecret: \"%s\"\n", name,
		      word(xml_need(tsig, "Algorithm")), secret);
}

static void print_remotes(struct import *import, const char *option, struct element *list)
{
	for (struct element *remote = xml_first(list, "Remote"); remote;
	     remote = xml_next(remote)) {
		const char *key = word(xml_find(remote, "Key"));

		print_place(import->out, option, remote, word(xml_need(remote, "Address")));
		buffer_printf(import->out, " \"%s\"\n", *key ? key : "NOKEY");
	}
}

static void print_peers(struct import *import, const char *option, struct element *list)
{
	for (struct element *peer = xml_first(list, "Peer"); peer; peer = xml_next(peer)) {
		const char *prefix = word(xml_find(peer, "Prefix"));
		const char *key = word(xml_find(peer, "Key"));

		if (!*prefix && !*key)
			xml_fail(peer, "expected a <Prefix>, a <Key> or both");
		if (!*prefix)
			buffer_printf(import->out, "\t%s: \"::/0\" \"%s\"\n", option, key);
		buffer_printf(import->out, "\t%s: \"%s\" \"%s\"\n", option,
			      *prefix ? prefix : "0.0.0.0/0", *key ? key : "NOKEY");
	}
}

static bool print_transfers(struct import *import, const struct element *path, bool inbound)
{
	struct xml *document = document_at(import, path);
	struct element *dns = xml_need(xml_open(document, "Adapter"), "DNS");
	struct element *side = xml_need(dns, inbound ? "Inbound" : "Outbound");

	for (struct element *tsig = xml_first(dns, "TSIG"); tsig; tsig = xml_next(tsig))
		add_tsig(import, tsig);
	if (inbound) {
		print_remotes(import, "request-xfr", xml_need(side, "RequestTransfer"));
		print_peers(import, "allow-notify", xml_find(side, "AllowNotify"));
	} else {
		print_peers(import, "provide-xfr", xml_find(side, "ProvideTransfer"));
		print_remotes(import, "notify", xml_find(side, "Notify"));
	}
	return xml_ok(document, import->error);
}

/* `file_option` is NULL if a file cannot be on this side. */
static bool print_adapter(struct import *import, struct element *side, bool inbound,
			  const char *file_option)
{
	struct element *file = xml_find(side, "File");
	struct element *adapter = file ? file : xml_need(side, "Adapter");
	const char *type = file ? "File" : xml_text(xml_attribute(adapter, "type"));

	if (strcmp(type, "DNS") == 0)
		return print_transfers(import, adapter, inbound);
	if (strcmp(type, "File") != 0)
		xml_fail(adapter, "expected the type File or DNS");
	else if (strchr(xml_text(adapter), '%'))
		xml_fail(adapter, "in nsd.conf, a %% in a file's name would be a template");
	else if (file_option)
		buffer_printf(import->out, "\t%s: \"%s\"\n", file_option,
			      whole_path(import, word(adapter)));
	else
		note_dropped(import, side, "only a zone that is signed here is written out");
	return true;
}

static bool print_zone(struct import *import, struct element *zone)
{
	struct element *name = xml_need(zone, "Policy");
	struct element *policy = by_name(import->policies, "Policy", xml_text(name));
	struct element *adapters = xml_need(zone, "Adapters");
	bool signs = !xml_find(policy, "Passthrough");

	if (!policy)
		xml_fail(name, "kasp.xml has no policy \"%.100s\"", xml_text(name));
	buffer_printf(import->out, "\nzone:\n\tname: \"%s\"\n", word(xml_attribute(zone, "name")));
	if (signs)
		buffer_printf(import->out, "\tsign-zone: \"%s\"\n\tsignconf: \"%s\"\n", word(name),
			      whole_path(import, word(xml_need(zone, "SignerConfiguration"))));
	return print_adapter(import, xml_need(adapters, "Input"), true, "zonefile") &&
	       print_adapter(import, xml_need(adapters, "Output"), false,
			     signs ? "signed-zonefile" : NULL);
}

static bool print_all(struct import *import, const char *path)
{
	struct xml conf = {.path = path, .arena = &import->arena};
	struct element *top = xml_open(&conf, "Configuration");
	struct element *common = xml_need(top, "Common");
	struct xml *kasp = document_at(import, xml_need(common, "PolicyFile"));
	struct xml *list = document_at(import, xml_need(common, "ZoneListFile"));

	import->repositories = xml_need(top, "RepositoryList");
	import->signer = xml_find(top, "Signer");
	if (!xml_ok(&conf, import->error))
		return false;
	print_server(import);
	for (struct element *at = xml_first(import->repositories, "Repository"); at;
	     at = xml_next(at))
		print_repository(import, at);
	import->policies = xml_open(kasp, "KASP");
	for (struct element *at = xml_first(import->policies, "Policy"); at; at = xml_next(at))
		print_policy(import, at);
	if (!xml_ok(&conf, import->error) || !xml_ok(kasp, import->error))
		return false;
	for (struct element *at = xml_first(xml_open(list, "ZoneList"), "Zone"); at;
	     at = xml_next(at))
		if (!print_zone(import, at))
			return false;
	buffer_append(import->out, import->keys.data, import->keys.size);
	return xml_ok(list, import->error);
}

bool import_opendnssec(const char *path, struct buffer *out, struct error *error)
{
	struct import import = {.out = out, .error = error};
	char *whole = realpath(path, NULL);

	if (!whole)
		return error_errno(error, "cannot open %s", path);
	import.folder = dirname(whole);
	table_init(&import.tsigs, tsig_key);
	buffer_puts(
		out,
		"# Made from OpenDNSSEC's configuration by nsd-signer import.\n"
		"# While a zone has signconf:, the enforcer decides on its keys and its policy.\n");

	bool ok = (!strpbrk(import.folder, "\"\\\n") ||
		   error_set(error, "nsd.conf cannot hold the name of the folder of %s", path)) &&
		  print_all(&import, path);

	table_free(&import.tsigs);
	buffer_free(&import.keys);
	arena_free(&import.arena);
	free(whole);
	return ok;
}
