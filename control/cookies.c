/* The commands that roll the cookie secret (RFC 9018, 5), in NSD's words. */
#include "control/call.h"

static struct cookie_secrets current(const struct call *call)
{
	return *call->daemon->cookie_secrets(call->context);
}

static void save(const struct call *call, const struct cookie_secrets *secrets)
{
	struct error error;

	if (call->daemon->set_cookie_secrets(call->context, secrets, &error))
		session_reply(call->session, "ok");
	else
		session_reply(call->session, "error: %s", error.text);
}

void command_add_cookie_secret(const struct call *call)
{
	struct cookie_secrets secrets = current(call);
	const char *text = call->secret;

	secrets.count = COOKIE_SECRETS_MAX;
	if (!*text)
		session_reply(call->session, "error: missing argument (cookie_secret)");
	else if (!cookie_secret_parse(text, strlen(text), secrets.items[COOKIE_STAGING]))
		session_reply(call->session, "error: invalid cookie secret: "
					     "please provide a 128bit hex encoded secret");
	else
		save(call, &secrets);
}

void command_drop_cookie_secret(const struct call *call)
{
	struct cookie_secrets secrets = current(call);

	if (--secrets.count)
		save(call, &secrets);
	else
		session_reply(call->session,
			      "error: can not drop the currently active cookie secret");
}

void command_activate_cookie_secret(const struct call *call)
{
	struct cookie_secrets old = current(call);
	struct cookie_secrets swapped = old;

	memcpy(swapped.items[COOKIE_ACTIVE], old.items[COOKIE_STAGING], COOKIE_SECRET_SIZE);
	memcpy(swapped.items[COOKIE_STAGING], old.items[COOKIE_ACTIVE], COOKIE_SECRET_SIZE);
	if (old.count == COOKIE_SECRETS_MAX)
		save(call, &swapped);
	else
		session_reply(call->session, "error: no staging cookie secret to activate");
}

void command_print_cookie_secrets(const struct call *call)
{
	struct cookie_secrets secrets = current(call);
	struct buffer text = {0};

	for (unsigned i = 0; i < secrets.count; i++)
		buffer_printf(&text, "%s: %s\n", i == COOKIE_ACTIVE ? "active " : "staging",
			      cookie_secret_text(secrets.items[i]).text);
	session_finish(call->session, &text);
	buffer_free(&text);
}
