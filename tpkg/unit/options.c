#include "options.h"

#include <stdio.h>
#include <stdlib.h>

#include "config/document.h"
#include "config/keys.h"
#include "tpkg/unit/conf_text.h"

#define SECRET "c2VjcmV0IHNlY3JldCBzZWNyZXQh"

static const char *zonefile(const char *name)
{
	static char *path;

	free(path);
	path = zone_path(conf_zone(name), conf_zone(name)->zonefile_template);
	return path;
}

TEST(an_empty_file_gives_the_defaults)
{
	conf_load("");
	ck_assert_uint_eq(options->notes.kept, 0);
	ck_assert_uint_eq(options->server.sockets.port, 53);
	ck_assert_int_eq(options->server.listener.tcp_timeout_ms, 120000);
	ck_assert_uint_eq(options->server.answer.ipv6_edns_size, 1232);
	ck_assert_str_eq(options->server.zonestore, XFRD_FILE ".store");
	ck_assert_ptr_nonnull(options->server.answer.identity);
	ck_assert_uint_eq(options->verify.sockets.port, 5347);
	ck_assert(!options->verify.in_use);
	ck_assert_uint_eq(options->control.sockets.count, 0);
}

TEST(each_row_fits_its_field)
{
	conf_load("");
	for (size_t i = 0; i < options->document->schema.count; i++) {
		const struct option_spec *row = &options->document->schema.options[i];

		ck_assert_ptr_eq(schema_option(&options->document->schema, row->clause, row->name),
				 row);
		if (row->type <= OPTION_ONLY)
			ck_assert_msg(row->size == sizeof(bool), "%s", row->name);
		else if (row->type <= OPTION_EXPIRE)
			ck_assert_msg(row->size == 8 ||
					      (row->size > 1 && !(row->max >> 8 * row->size)),
				      "%s", row->name);
		else if (row->type <= OPTION_COMMAND)
			ck_assert_msg(row->size == sizeof(void *), "%s", row->name);
		else
			ck_assert_msg((row->type <= OPTION_SUBJECTS) == (row->size > 0), "%s",
				      row->name);
	}
}

TEST(words_are_split_as_nsd_splits_them)
{
	conf_load(
		"Server: identity: a#b version:\"c # \\\" d\"port:\n\t# a comment\r\n 54 username: x:\r"
		"verify: verifier: prog \"two words\" \"\"\n  \"port:\" a\\ b ::1 enable: yes");
	ck_assert_str_eq(options->server.answer.identity, "a#b");
	ck_assert_str_eq(options->server.answer.version, "c # \\\" d");
	ck_assert_uint_eq(options->server.sockets.port, 54);
	ck_assert_str_eq(options->server.username, "x:");

	const char *expected[] = {"prog", "two words", "", "port:", "a\\ b", "::1", NULL};

	for (size_t i = 0; i < COUNT_OF(expected); i++)
		ck_assert_pstr_eq(options->verify.verifier.argv[i], expected[i]);
}

TEST(server_options_reach_the_structs_of_those_who_use_them)
{
	conf_load(
		"server: ip4-only: yes reuseport: yes server-count: 3 hide-version: yes identity: \"\""
		" nsid: ascii_hi xfrd-reload-timeout: -1 xfrdfile: /dev/null database: \"\"");
	ck_assert(options->server.sockets.no_ip6 && !options->server.sockets.no_ip4);
	ck_assert(options->verify.sockets.no_ip6);
	ck_assert_uint_eq(options->server.sockets.reuseport, 3);
	ck_assert_ptr_null(options->server.answer.version);
	ck_assert_str_eq(options->server.answer.identity, "");
	ck_assert_uint_eq(options->server.answer.nsid_size, 2);
	ck_assert_mem_eq(options->server.answer.nsid, "hi", 2);
	ck_assert_int_eq(options->server.xfrd_reload_timeout, -1);
	ck_assert_ptr_null(options->server.xfrdfile);
	ck_assert_ptr_null(options->server.zonestore);
	ck_assert_uint_eq(options->server.zonefiles_write, 3600);
}

TEST(the_command_line_beats_the_file_and_adds_to_its_lists)
{
	struct error error;

	options = options_new();
	ck_assert(!options_override(options, "port", "x", &error));
	assert_contains(error.text, "port: expected a number");
	options_free(options);

	options = options_new();
	ck_assert(options_override(options, "port", "5300", &error));
	ck_assert(options_override(options, "identity", "flag", &error));
	ck_assert(options_override(options, "ip-address", "::1", &error));
	ck_assert(options_read(options, conf_save("nsd.conf", "server: port: 1 identity: file "
							      "interface: 127.0.0.1")));
	ck_assert_uint_eq(options->server.sockets.port, 5300);
	ck_assert_str_eq(options->server.answer.identity, "flag");
	ck_assert_uint_eq(options->server.ip_addresses.count, 2);
}

TEST(a_pattern_takes_effect_where_it_is_included)
{
	conf_load("pattern: name: base notify: ::2 NOKEY notify-retry: 2 zonefile: %s.zone\n"
		  "pattern: name: p include-pattern: base ixfr-number: 9\n"
		  "zone: name: A zonefile: own notify: ::1 NOKEY notify-retry: 1 store-ixfr: yes\n"
		  "      include-pattern: p notify: ::3@54 NOKEY ixfr-number: 3\n"
		  "zone: name: b include-pattern: p zonefile: own");

	const struct zone_settings *settings = conf_zone("a")->settings;

	ck_assert_str_eq(conf_zone("a")->label, "A");
	ck_assert_str_eq(zonefile("a"), "A.zone");
	ck_assert_str_eq(zonefile("b"), "own");
	ck_assert_uint_eq(settings->xfr.notify_retry, 2);
	ck_assert_uint_eq(settings->ixfr.count, 3);
	ck_assert(settings->store_ixfr);
	ck_assert_uint_eq(settings->xfr.notify.count, 3);
	ck_assert_str_eq(address_text(&settings->xfr.notify.items[1].address).text, "::2@53");
	ck_assert_str_eq(address_text(&settings->xfr.notify.items[2].address).text, "::3@54");
	ck_assert_uint_eq(conf_zone("b")->settings->xfr.notify.count, 1);
}

TEST(zones_that_are_configured_alike_share_their_settings)
{
	conf_load("zone: name: a zonefile: a notify: ::1 NOKEY\n"
		  "zone: notify: \"::1\" NOKEY zonefile: b name: b\n"
		  "zone: name: c zonefile: c notify: ::2 NOKEY");
	ck_assert_ptr_eq(conf_zone("a")->settings, conf_zone("b")->settings);
	ck_assert_ptr_ne(conf_zone("a")->settings, conf_zone("c")->settings);
}

TEST(access_lists_and_peers_find_keys_that_are_defined_later)
{
	conf_load("zone: name: a request-xfr: AXFR ::1 k request-xfr: UDP ::2 NOKEY\n"
		  "  provide-xfr: 10.0.0.0/8 BLOCKED allow-query: ::/0 K.\n"
		  "  min-expire-time: refresh+retry+1 size-limit-xfr: 5000000000\n"
		  "key: name: k secret: \"YW\r\n Jj\"");

	const struct zone_settings *settings = conf_zone("a")->settings;
	const struct peer *primaries = settings->xfr.request_xfr.items;
	const struct tsig_key *key = key_find(&options->keys, "k");

	ck_assert_mem_eq(key->secret, "abc", 3);
	ck_assert_str_eq(key->algorithm->name, "hmac-sha256");
	ck_assert(primaries[0].axfr_only && !primaries[0].udp && primaries[0].key == key);
	ck_assert(!primaries[1].axfr_only && primaries[1].udp && !primaries[1].key);
	ck_assert(settings->xfr.provide_xfr.entries[0].blocked);
	ck_assert_ptr_eq(settings->allow_query.entries[0].key, key);
	ck_assert(settings->xfr.min_expire_from_timers);
	ck_assert_uint_eq(settings->xfr.size_limit_xfr, 5000000000);
	ck_assert(options_is_secondary(conf_zone("a")));
	ck_assert_ptr_null(zonefile("a"));
}

TEST(templates_give_the_same_files_as_in_nsd)
{
	conf_load("pattern: name: p zonefile: %s|%1|%2|%3|%z|%y|%x|%%|%q|%\n"
		  "zone: name: Ab.cd.Ef. include-pattern: p\n"
		  "zone: name: . include-pattern: p\n"
		  "zone: name: 0/25.a include-pattern: p\n"
		  "zone: name: up zonefile: ../%s");
	ck_assert_str_eq(zonefile("ab.cd.ef"), "Ab.cd.Ef.|A|b|.|ef|cd|ab|%%|%q|%");
	ck_assert_str_eq(zonefile("."), ".|.|.|.|.|.|.|%%|%q|%");
	ck_assert_str_eq(zonefile("0/25.a"), "0/25.a|0|/|2|a|0\\04725|.|%%|%q|%");
	ck_assert_str_eq(zonefile("up"), "../up");
}

TEST(a_name_cannot_lead_a_template_out_of_its_folder)
{
	expect_error("zone: name: /etc/passwd zonefile: %s", 1, "leaves its folder");
	expect_error("zone: name: a zonefile: zones/%2%3/%s", 1, "leaves its folder");
	expect_error("zone: name: a/. zonefile: %s./x", 1, "leaves its folder");
	expect_error("zone: name: a/../../b zonefile: %s", 1, "empty label");
}

TEST(includes_stand_anywhere_and_globs_are_sorted)
{
	char *text = xasprintf("include: \"%s\"\ninclude: %s\nkey: name: k secret: include: %s",
			       scratch_path("d/*.conf"), scratch_path("d/*.none"),
			       conf_save("secret", "YWJj"));

	conf_save("d/2.conf", "\xef\xbb\xbfzone: name: b zonefile: b");
	conf_save("d/1.conf", "zone: name: a zonefile: a");
	conf_load(text);
	ck_assert_str_eq(options->zones.items[0]->label, "a");
	ck_assert_str_eq(options->zones.items[1]->label, "b");
	ck_assert_mem_eq(key_find(&options->keys, "k")->secret, "abc", 3);

	conf_save("d/3.conf", "\n\nzone: name: A. zonefile: c");
	expect_error(text, 3, "d/1.conf:1");
	ck_assert_str_eq(options->notes.items[0].place.file, scratch_path("d/3.conf"));
	free(text);
}

TEST(an_include_loop_is_an_error)
{
	char *text = xasprintf("\ninclude: %s", scratch_path("nsd.conf"));

	expect_error(text, 2, "includes itself");
	free(text);
}

TEST(patterns_cannot_multiply_without_end)
{
	struct buffer text = {0};

	buffer_puts(&text, "pattern: name: p0 notify-retry: 1\n");
	for (int i = 0; i < 17; i++)
		buffer_printf(&text,
			      "pattern: name: p%d include-pattern: p%d include-pattern: p%d\n",
			      i + 1, i, i);
	expect_error(buffer_text(&text), 18, "more than 100000 options");
	buffer_free(&text);
}

TEST(an_error_names_its_line_and_cause_once)
{
	expect_error("server:\n prot: 5", 2, "did you mean \"port:\"");
	expect_error("server: ip_adress: ::1", 1, "did you mean \"ip-address:\"");
	expect_error("zoen:\n name: a\n zonefile: a", 1, "did you mean \"zone:\"");
	expect_error("verify: verifier: a\n verifier-timout: 5", 2, "\"verifier-timeout:\"");
	expect_error("server:\r\n\r\n port:53", 3, "a colon and then a space");
	expect_error("server: interface: ::1\n port 53", 2, "a colon and then a space");
	expect_error("server:\n zonefile: a", 2, "belongs under");
	expect_error("server:\n port:\n verbosity: 1", 2, "the value is missing");
	expect_error("server: port: 65536", 1, "from 1 to 65535");
	expect_error("server: tcp-count: 99999999999999999999", 1, "expected a number");
	expect_error("server: ip-address: 192.0.2.256", 1, "192.0.2.256");
	expect_error("server: identity: \"a\n", 1, "closing quote");
	expect_error("server: identity: \xe2\x80\x9cx\xe2\x80\x9d", 1, "curly quote");
	expect_error("server: identity: \"x\xe2\x80\x9d\n", 1, "curly quote");
	expect_error("server:\n\xc2\xa0port: 5", 2, "no-break space");
	expect_error("server: do-ip4: no ip4-only: yes", 1, "both IPv4 and IPv6");
	expect_error("\nzone:\n zonefile: a", 2, "zone has no name");
	expect_error("zone: name: a\n include-pattern: p\npattern: name: p", 2, "defined above");
	expect_error(
		"pattern: name: p\n notify: ::1 k\nzone: name: a zonefile: a include-pattern: p", 2,
		"key k is not defined");
	expect_error("key: name: k\n secret: YWJ\nzone: name: a request-xfr: ::1 k", 2, "base64");
}

TEST(xdp_is_refused_in_a_build_without_it_unless_it_is_off)
{
	conf_load("server: statistics: 0 xdp-interface: \"\" xdp-force-copy: no\n"
		  "dnstap: dnstap-enable: no\n"
		  "remote-control: control-enable: no control-interface: ::1 control-port: 1");
	ck_assert_uint_eq(options->notes.kept, 0);
	if (xdp_is_built())
		conf_load("server:\n xdp-interface: eth0");
	else
		expect_error("server:\n xdp-interface: eth0", 2, "no libxdp");
}

#define TLS_AUTH "tls-auth: name: t auth-domain-name: ns.example.\n"
#define SERVICE "server: tls-service-key: k tls-service-pem: p\n"

TEST(a_primary_with_a_tls_auth_is_on_port_853)
{
	conf_load(
		"zone: name: a request-xfr: AXFR ::1 NOKEY t request-xfr: ::1@5 NOKEY t\n" TLS_AUTH);

	const struct peer *primaries = conf_zone("a.")->settings->xfr.request_xfr.items;

	ck_assert_uint_eq(address_port(&primaries[0].address), 853);
	ck_assert_uint_eq(address_port(&primaries[1].address), 5);
	ck_assert_str_eq(primaries[0].tls_auth->domain_name, "ns.example");
}

TEST(what_would_weaken_tls_is_an_error_or_a_warning)
{
	expect_error(TLS_AUTH "zone: name: a request-xfr: ::1 NOKEY u", 2, "u is not defined");
	expect_error(TLS_AUTH "zone: name: a request-xfr: UDP ::1 NOKEY t", 2, "in the clear");
	expect_error(TLS_AUTH "zone: name: a zonefile: a provide-xfr: ::1 BLOCKED t", 2, "BLOCKED");
	expect_error(TLS_AUTH "zone: name: a zonefile: a allow-query: ::1 NOKEY t", 2,
		     "unexpected");
	expect_error(TLS_AUTH TLS_AUTH, 2, "duplicate");
	expect_error("tls-auth: name: t", 1, "no auth-domain-name");
	expect_error("tls-auth: name: t auth-domain-name: .example", 1, "not a host name");
	expect_error(TLS_AUTH "client-cert: c", 1, "need each other");
	expect_error("server:\n tls-service-key: k", 2, "needs tls-service-pem");
	expect_error("server:\n tls-auth-port: 853", 2, "needs tls-service-key");
	expect_error(SERVICE "tls-auth-xfr-only: yes", 2, "needs tls-auth-port");
	expect_error(SERVICE "https-port: 0 http-endpoint: dns-query", 2, "expected a path");
	expect_warning(TLS_AUTH "zone: name: a request-xfr: ::1 NOKEY t request-xfr: ::2 NOKEY", 2,
		       "in the clear");
	expect_warning(TLS_AUTH "zone: name: a zonefile: a provide-xfr: ::1 NOKEY t", 2, "nobody");
	expect_warning("server:\n allow-proxy: ::1", 2, "no effect");
}

TEST(servers_and_cpus_are_checked_against_each_other)
{
	conf_load("server: server-count: 12 ip-address: ::1 servers=\"4-2 3 12\" bindtodevice=yes\n"
		  "cpu-affinity: 0 \"2 3\" server-12-cpu-affinity: 3");
	ck_assert_uint_eq(options->notes.kept, 0);
	ck_assert_uint_eq(options->server.ip_addresses.items->servers.count, 4);
	ck_assert_uint_eq(options->server.affinity.cpus.count, 3);
	ck_assert_uint_eq(options->server.affinity.servers.items->server, 12);
	expect_error("server:\n ip-address: ::1 servers=0", 2, "from 1");
	expect_error("server:\n ip-address: ::1 servers=", 2, "from 1");
	expect_error("server:\n ip-address: ::1 server=1", 2, "unknown attribute");
	expect_error("verify:\n ip-address: ::1 servers=1", 2, "without attributes");
	expect_error("server:\n server-n-cpu-affinity: 1", 2, "numbered from 1");
	expect_error("server:\n server-1-cpu-affinity:", 2, "missing");
	expect_error("server: cpu-affinity: 0\n xfrd-cpu-affinity: 1", 2, "not among");
	expect_warning("server:\n server-1-cpu-affinity: 1", 2, "only if cpu-affinity");
	expect_warning("server:\n ip-address: ::1 servers=1-2", 2, "beyond the server-count");
	expect_warning("server:\n ip-address: ::1 setfib=1", 2, "setfib");
}

TEST(control_is_on_the_loopback_addresses_unless_others_are_named)
{
	conf_load("");
	ck_assert(options->control.is_unasked && options->control.port == 8952);
	ck_assert_uint_eq(options->control.addresses.count, 2);
	conf_load("remote-control: control-interface: eth0 control-interface: /run/control");
	ck_assert(!options->control.is_unasked && options->control.sockets.count == 1);
	ck_assert_uint_eq(options->control.addresses.count, 1);
	conf_load("remote-control: control-enable: no");
	ck_assert_uint_eq(options->control.addresses.count, 0);
}

TEST(no_message_holds_a_secret)
{
	const char *texts[] = {
		SECRET,
		"key: name: k secret:" SECRET,
		"key: name: k secret " SECRET,
		"key: name: k\n secert: " SECRET,
		"key: name: k secret: " SECRET "!",
		"key: name: k secret: \"" SECRET,
		"key: name: k secret: YWJj " SECRET,
		"key: name: k secret: YWJj algorithm: " SECRET,
		"key: name: " SECRET,
		"key: name: k secret: \xe2\x80\x9c" SECRET "\xe2\x80\x9d",
		"server: secret: " SECRET,
		"server: cookie-secret: " SECRET,
		"zone: name: a request-xfr: ::1 " SECRET,
		"zone: name: a request-xfr: ::1 NOKEY " SECRET,
		"zone: name: a request-xfr: ::1 hmac-sha256:k:" SECRET,
		"zone: name: a zonefile: a notify: ::1 NOKEY " SECRET,
	};

	for (size_t i = 0; i < COUNT_OF(texts); i++) {
		ck_assert_msg(!conf_attempt(texts[i]), "accepted: %s", texts[i]);
		for (size_t j = 0; j < options->notes.kept; j++)
			ck_assert_msg(!strstr(options->notes.items[j].text, SECRET), "%s",
				      texts[i]);
	}
}

TEST(the_daemon_can_run_with_a_zone_that_has_no_source)
{
	conf_load("zone: name: a");
	expect_only_note(NOTE_MISTAKE, 1, "no zonefile");
}

TEST(any_run_of_tokens_is_read_to_its_end)
{
	static const char *const pieces[] = {
		"server:",
		"zone:",
		"pattern:",
		"key:",
		"verify:",
		"name:",
		"zonefile:",
		"secret:",
		"verifier:",
		"request-xfr:",
		"notify:",
		"include-pattern:",
		"port:",
		"nsid:",
		"prot:",
		"zoen:",
		"chroot:",
		"ip-address:",
		"a",
		"a",
		"%s",
		"::1",
		"NOKEY",
		"AXFR",
		"YWJj",
		"\"\"",
		"\"",
		"\\",
		"#",
		"\n",
		"\n",
		"\r",
		"\xc2\xa0",
		"1",
		"include: \"\"",
	};
	uint64_t seed = 1;
	size_t accepted = 0;

	for (int round = 0; round < 300; round++) {
		FILE *file = fopen(scratch_path("random.conf"), "w");

		ck_assert_ptr_nonnull(file);
		for (uint32_t count = random_below(&seed, 30); count; count--)
			fprintf(file, "%s ", pieces[random_below(&seed, COUNT_OF(pieces))]);
		fclose(file);
		options_free(options);
		options = options_new();
		accepted += options_read(options, scratch_path("random.conf"));
		for (size_t i = 0; i < options->notes.kept; i++)
			ck_assert_uint_gt(options->notes.items[i].place.line, 0);
	}
	ck_assert(accepted > 0 && accepted < 300);
}

TEST(an_option_that_cannot_take_effect_gets_a_warning)
{
	static const char *const cases[][2] = {
		{"server: metrics-port: 9200",
		 "metrics-port: has no effect without metrics-enable"},
		{"server: tls-port: 8853 tls-service-key: \"\"", "without tls-service-key"},
		{"server: allow-proxy: ::1", "without proxy-protocol-port"},
		{"server: logfile: log log-only-syslog: yes", "logfile: has no effect"},
		{"dnstap: dnstap-log-auth-query-messages: yes", "without dnstap-enable"},
		{"tls-auth: name: t auth-domain-name: a client-key-pw: b", "without client-key"},
		{"verify: zone: name: a zonefile: a verify-zone: yes", "lacks \"enable: yes\""},
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		conf_load(cases[i][0]);
		expect_only_note(NOTE_WARNING, 1, cases[i][1]);
	}
	conf_load(
		"server: tls-port: 853 tls-service-ocsp: \"\" metrics-port: 9200 metrics-enable: no");
	ck_assert_uint_eq(options->notes.kept, 0);
}

TEST(the_folder_that_a_daemon_started_in_is_no_pattern)
{
	const char *folder = scratch_path("a[1]{b,c}\\d");
	const char *path = conf_save("nsd.conf", "include: one.conf include: more/*.conf");

	conf_save("a[1]{b,c}\\d/one.conf", "zone: name: one zonefile: a");
	conf_save("a[1]{b,c}\\d/more/two.conf", "zone: name: two zonefile: a");
	options = options_new();
	options->document->folder = folder;
	ck_assert_msg(options_read(options, path), "%s", options->notes.items[0].text);
	ck_assert_uint_eq(options->zones.count, 2);
}
