/*
 * The table of control commands. A new command is a row here and the function that the row names,
 * which needs no other declaration. The help, the parsing and the way to main follow from the row.
 *
 * IN_XFRD(name, function, traits, ...)
 *	void function(const struct call *call) is in this folder: see control/call.h.
 * IN_MAIN(symbol, name, function, traits, ...)
 *	For a command that changes zones, keys or options. Its arguments travel to main unread, and
 *	void function(struct answering *answering) is in daemon/: see daemon/zones/requests.h.
 *
 * What may follow the traits:
 *	.help       its line in nsd-control -h; without one it is not listed
 *	.arguments  those that the traits do not cover, as the help shows them
 *	.variant    for a function that several commands share
 *	.list       zones follow on standard input, and this word says what was done with them
 */
#ifndef CONTROL_TABLE_H
#define CONTROL_TABLE_H

enum command_trait {
	/* What is parsed before a call in xfrd. */
	TAKES_ZONE = 1,
	NEEDS_ZONE = 2,
	TAKES_SERIAL = 4,
	NEEDS_SERIAL = 8,
	TAKES_WAIT = 16,
	TAKES_JSON = 32,
	ON_CALL = TAKES_ZONE | NEEDS_ZONE | TAKES_JSON,

	TAKES_SECRET = 64,   /* its arguments are not logged */
	MAY_BE_SILENT = 128, /* an empty answer is no sign of a lost connection */
};

/* clang-format off */
#define COMMANDS(IN_XFRD, IN_MAIN) \
IN_XFRD("stop", command_stop, 0, .help = "stop the daemon") \
IN_XFRD("status", command_status, 0, \
	.help = "show the daemon's version; exit status 3 if it is stopped") \
IN_XFRD("reload", command_reload, TAKES_ZONE | TAKES_WAIT, \
	.help = "read changed zone files; --wait shows the verdicts") \
IN_XFRD("zonestatus", command_zonestatus, TAKES_ZONE | MAY_BE_SILENT, \
	.help = "show state, serials, candidate and last refusal") \
IN_XFRD("stats", command_stats, 0, .help = "show the counters, and start them anew") \
IN_XFRD("stats_noreset", command_stats_noreset, 0, .help = "show the counters") \
IN_XFRD("transfer", command_transfer, TAKES_ZONE, \
	.help = "ask the primaries for a newer serial now") \
IN_XFRD("force_transfer", command_force_transfer, TAKES_ZONE, \
	.help = "fetch by AXFR, whatever the serial") \
IN_XFRD("notify", command_notify, TAKES_ZONE, .help = "send NOTIFY to the secondaries") \
IN_XFRD("write", command_write, TAKES_ZONE, .help = "write changed zones to their files") \
\
IN_XFRD("verdicts", command_verdicts, ON_CALL, \
	.help = "show recent verdicts, with findings and verifier output") \
IN_XFRD("diff", command_order, ON_CALL, .variant = ORDER_DIFF, \
	.help = "compare the served version with the held or refused one") \
IN_XFRD("approve", command_order, ON_CALL | TAKES_SERIAL | NEEDS_SERIAL, .variant = ORDER_APPROVE, \
	.help = "publish the held or refused candidate") \
IN_XFRD("reject", command_order, ON_CALL | TAKES_SERIAL, .variant = ORDER_REJECT, \
	.help = "refuse the candidate for good") \
IN_XFRD("rollback", command_order, ON_CALL | TAKES_SERIAL, .variant = ORDER_ROLLBACK, \
	.help = "serve the previous version again") \
IN_XFRD("discard_updates", command_discard_updates, TAKES_ZONE | NEEDS_ZONE, \
	.help = "serve the zone file alone, without dynamic updates") \
IN_XFRD("keys", command_keys, ON_CALL, .help = "show when each DNSSEC key came, signed and left") \
\
IN_MAIN(RECONFIG, "reconfig", request_reconfig, 0, \
	.help = "read nsd.conf again, and apply all of it or nothing") \
IN_MAIN(REPATTERN, "repattern", request_reconfig, 0, .help = "the same as reconfig") \
IN_MAIN(ADDZONE, "addzone", request_addzone, 0, .arguments = "<zone> <pattern>", \
	.help = "add a zone to the zone list") \
IN_MAIN(DELZONE, "delzone", request_delzone, 0, .arguments = "<zone>", \
	.help = "remove such a zone, and all that is stored of it") \
IN_MAIN(CHANGEZONE, "changezone", request_changezone, 0, .arguments = "<zone> <pattern>", \
	.help = "give such a zone another pattern") \
IN_MAIN(ADDZONES, "addzones", request_addzones, 0, .list = "added", \
	.help = "addzone for each line of standard input") \
IN_MAIN(DELZONES, "delzones", request_delzones, 0, .list = "deleted", \
	.help = "delzone for each line of standard input") \
\
IN_MAIN(PRINT_TSIG, "print_tsig", request_print_tsig, TAKES_SECRET | MAY_BE_SILENT, \
	.arguments = "[<key>]", .help = "show keys with their secrets") \
IN_MAIN(UPDATE_TSIG, "update_tsig", request_update_tsig, TAKES_SECRET, \
	.arguments = "<key> <secret>", .help = "give a key another secret") \
IN_MAIN(ADD_TSIG, "add_tsig", request_add_tsig, TAKES_SECRET, \
	.arguments = "<key> <secret> [<algorithm>]", .help = "add a key") \
IN_MAIN(ASSOC_TSIG, "assoc_tsig", request_assoc_tsig, TAKES_SECRET, \
	.arguments = "<zone> <key>", .help = "use the key for a zone's transfers and NOTIFY") \
IN_MAIN(DEL_TSIG, "del_tsig", request_del_tsig, TAKES_SECRET, \
	.arguments = "<key>", .help = "remove a key that is not in use") \
\
IN_MAIN(VERBOSITY, "verbosity", request_verbosity, 0, .arguments = "[<level>]", \
	.help = "show or set how much is logged") \
IN_MAIN(LOG_REOPEN, "log_reopen", request_log_reopen, 0, \
	.help = "open the logfile again, after its rotation") \
IN_MAIN(SERVERPID, "serverpid", request_serverpid, 0, \
	.help = "show the process id of the main process") \
\
IN_XFRD("add_cookie_secret", command_add_cookie_secret, TAKES_SECRET, .arguments = "<secret>", \
	.help = "make this the staging cookie secret") \
IN_XFRD("drop_cookie_secret", command_drop_cookie_secret, 0, \
	.help = "forget the staging cookie secret") \
IN_XFRD("activate_cookie_secret", command_activate_cookie_secret, 0, \
	.help = "swap the active and the staging cookie secret") \
IN_XFRD("print_cookie_secrets", command_print_cookie_secrets, 0, \
	.help = "show the cookie secrets") \
\
/* nsd-signer sends these, and has their help. */ \
IN_XFRD("signer_zones", command_signer_list, TAKES_ZONE | TAKES_JSON, .variant = LIST_ZONES) \
IN_XFRD("signer_queue", command_signer_list, TAKES_JSON, .variant = LIST_QUEUE) \
IN_XFRD("signer_keys", command_signer_list, TAKES_ZONE | TAKES_JSON, .variant = LIST_KEYS) \
IN_XFRD("signer_ds", command_signer_list, TAKES_ZONE | TAKES_JSON, .variant = LIST_DS) \
IN_XFRD("signer_sign", command_signer_order, TAKES_ZONE, .variant = SIGN_NOW) \
IN_XFRD("signer_clear", command_signer_order, ON_CALL, .variant = SIGN_CLEAR) \
IN_XFRD("signer_ds_seen", command_signer_order, ON_CALL | TAKES_SERIAL, .variant = SIGN_DS_SEEN) \
IN_XFRD("signer_roll_zsk", command_signer_order, ON_CALL, .variant = SIGN_ROLL_ZSK) \
IN_XFRD("signer_roll_ksk", command_signer_order, ON_CALL, .variant = SIGN_ROLL_KSK)
/* clang-format on */

/* For the rows that a use of the table has no interest in. */
#define SKIP_COMMAND(...)

#endif
