#include "sign/token.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "sign/pkcs11.h"
#include "util/file.h"
#include "util/hash.h"
#include "util/log.h"
#include "util/threads.h"

#define TOKEN_ABSENT (CKR_VENDOR_DEFINED | 0x41530003)
#define TOKEN_AMBIGUOUS (CKR_VENDOR_DEFINED | 0x41530004)
#define TOKEN_NO_PIN (CKR_VENDOR_DEFINED | 0x41530005) /* the token's `pin_error` says why */

enum {
	ATTEMPTS = 3,
	PAUSE_US = 250000, /* before the third; the second comes at once */
	PIN_MAX = 256,
	STAMP_MAX = 64
};

/* A library is initialised once for a whole process, so its tokens share this. */
struct module {
	CK_FUNCTION_LIST *p11;
	pthread_rwlock_t lock; /* held during any call; to write for a restart, or if serial */
	unsigned epoch;
	bool is_started;
	bool is_serial; /* it has no locks of its own, so one thread at a time may call it */
	unsigned users;
	struct module *next;
};

static struct module *modules;

struct token {
	const struct token_settings *settings;
	const char *zone;
	struct watchdog watchdog;
	struct module *module;
	const char *pin_path;
	const char *notes_folder;
	const char *rejection_path;
	const char *spare_path; /* a rejection that is ready to be put in place */
	struct error pin_error;

	pthread_mutex_t lock; /* for the rest */
	pthread_cond_t returned;
	unsigned epoch; /* of the module when we logged in, or 0 */
	CK_SLOT_ID slot;
	bool needs_login;
	bool has_pin_pad;
	CK_SESSION_HANDLE idle[THREADS_MAX];
	unsigned idle_count;
	unsigned open_count;
};

static const struct {
	CK_RV code;
	const char *text;
	bool is_final; /* starting anew cannot help */
} causes[] = {
	{TOKEN_ABSENT, "no token has that label", false},
	{TOKEN_AMBIGUOUS, "several tokens have that label", true},
	{TOKEN_NO_KEY, "the token has no such key", false},
	{TOKEN_ODD_KEY, "the key in the token is not of this algorithm, and does not match", true},
	{CKR_KEY_TYPE_INCONSISTENT, "the key in the token is of another type, and does not match",
	 true},
	{CKR_KEY_FUNCTION_NOT_PERMITTED, "the key may not sign", true},
	{CKR_KEY_SIZE_RANGE, "the token does not support this key size", true},
	{CKR_MECHANISM_INVALID, "the token does not support this algorithm", true},
	{CKR_CURVE_NOT_SUPPORTED, "the token does not support this curve", true},
	{CKR_USER_NOT_LOGGED_IN, "the token ended the login, or wants the PIN for each signature",
	 false},
	{CKR_USER_PIN_NOT_INITIALIZED, "the token has no user PIN yet", true},
	{CKR_PIN_LOCKED, "the PIN is locked", true},
	{CKR_PIN_EXPIRED, "the PIN has expired", true},
	{CKR_TOKEN_WRITE_PROTECTED, "the token is write-protected", true},
	{CKR_DEVICE_MEMORY, "the token is full", true},
	{CKR_DEVICE_REMOVED, "the token was removed", false},
	{CKR_TOKEN_NOT_PRESENT, "the token is not present", false},
	{CKR_DEVICE_ERROR, "the token reports a fault", false},
	{CKR_GENERAL_ERROR, "the module failed; can the daemon's user read and write its files?",
	 false},
};

/* It is never unloaded: modules leave handlers behind that would then point at nothing. */
static CK_FUNCTION_LIST *load_functions(const char *path, struct error *error)
{
	void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
	void *symbol = library ? dlsym(library, "C_GetFunctionList") : NULL;
	CK_FUNCTION_LIST *p11 = NULL;
	CK_C_GetFunctionList get;

	if (!symbol) {
		error_format(error, "cannot load the module: %s", dlerror());
		return NULL;
	}
	memcpy(&get, &symbol, sizeof(get));
	if (get(&p11) == CKR_OK && p11)
		return p11;
	error_format(error, "%s is not a PKCS#11 module", path);
	return NULL;
}

static struct module *module_for(CK_FUNCTION_LIST *p11)
{
	struct module *module = modules;

	while (module && module->p11 != p11)
		module = module->next;
	if (!module) {
		module = xmalloc(sizeof(*module));
		*module = (struct module){.p11 = p11, .epoch = 1, .next = modules};
		pthread_rwlock_init(&module->lock, NULL);
		modules = module;
	}
	module->users++;
	return module;
}

static void module_stop(struct module *module)
{
	if (module->is_started)
		module->p11->C_Finalize(NULL);
	module->is_started = false;
	module->epoch++;
}

static CK_RV module_start(struct module *module)
{
	CK_RV rv = module->p11->C_Initialize(&(CK_C_INITIALIZE_ARGS){.flags = CKF_OS_LOCKING_OK});

	module->is_serial = rv == CKR_CANT_LOCK;
	if (module->is_serial)
		rv = module->p11->C_Initialize(NULL);
	module->is_started = rv == CKR_OK || rv == CKR_CRYPTOKI_ALREADY_INITIALIZED;
	return module->is_started ? CKR_OK : rv;
}

/* Takes the lock, with the module started. `failed` is an epoch that must end, or 0. */
static CK_RV module_enter(struct module *module, unsigned failed)
{
	for (;;) {
		pthread_rwlock_rdlock(&module->lock);
		if (module->is_started && module->epoch != failed && !module->is_serial)
			return CKR_OK;
		pthread_rwlock_unlock(&module->lock);
		pthread_rwlock_wrlock(&module->lock);
		if (module->epoch == failed)
			module_stop(module);

		CK_RV rv = module->is_started ? CKR_OK : module_start(module);

		if (rv || module->is_serial)
			return rv;
		pthread_rwlock_unlock(&module->lock);
	}
}

/* A call cannot be taken back, and the module's locks would stay held. */
static void give_up(void *context)
{
	const struct token *token = context;

	log_error("zone %s: key-store %s, token \"%s\": no answer for %u seconds; if it is only "
		  "slow, raise its timeout:",
		  token->zone, token->settings->name, token->settings->label,
		  token->settings->timeout);
	_exit(PKCS11_EXIT_HUNG);
}

/* Loading a module runs its code too. On failure the watchdog is not left running. */
static bool load_watched(struct token *token, const char *path, struct error *error)
{
	if (!watchdog_start(&token->watchdog, token->settings->timeout, give_up, token))
		return error_set(error, "cannot start a thread to time its calls");
	watchdog_enter(&token->watchdog);

	CK_FUNCTION_LIST *p11 = load_functions(path, error);

	watchdog_leave(&token->watchdog);
	if (p11)
		token->module = module_for(p11);
	else
		watchdog_stop(&token->watchdog);
	return p11 != NULL;
}

struct token *token_open(const struct token_settings *settings, const struct key_site *site,
			 struct error *error)
{
	struct token *token = xmalloc(sizeof(*token));
	char hash[20];

	*token = (struct token){.settings = settings, .zone = site->label};
	if (!key_site_prepare(site, error) ||
	    !load_watched(token, file_within_root(site->root, settings->module), error)) {
		error_format_prefix(error, "key-store %s", settings->name);
		free(token);
		return NULL;
	}
	snprintf(hash, sizeof(hash), "%016" PRIx64,
		 hash_bytes(settings->label, strlen(settings->label),
			    hash_bytes(settings->pin_file, strlen(settings->pin_file), 0)));
	token->pin_path = file_within_root(site->root, settings->pin_file);
	token->notes_folder = key_site_path(site, site->directory, "zones", "");
	token->rejection_path = key_site_path(site, token->notes_folder, "pin-rejected-", hash);
	token->spare_path = arena_printf(site->arena, "%s.spare", token->rejection_path);
	pthread_mutex_init(&token->lock, NULL);
	pthread_cond_init(&token->returned, NULL);
	return token;
}

/* The last session to close logs out. */
void token_close(struct token *token)
{
	watchdog_enter(&token->watchdog);
	while (token->epoch == token->module->epoch && token->idle_count)
		token->module->p11->C_CloseSession(token->idle[--token->idle_count]);
	if (!--token->module->users)
		module_stop(token->module);
	watchdog_stop(&token->watchdog);
	pthread_mutex_destroy(&token->lock);
	pthread_cond_destroy(&token->returned);
	free(token);
}

static CK_RV pick_slot(struct token *token, const CK_SLOT_ID *slots, CK_ULONG count)
{
	CK_FUNCTION_LIST *p11 = token->module->p11;
	CK_TOKEN_INFO info;
	char padded[sizeof(info.label) + 1];
	unsigned found = 0;

	snprintf(padded, sizeof(padded), "%-32s", token->settings->label);
	for (CK_ULONG i = 0; i < count; i++) {
		if (p11->C_GetTokenInfo(slots[i], &info) == CKR_OK &&
		    memcmp(info.label, padded, sizeof(info.label)) == 0) {
			token->slot = slots[i];
			token->needs_login = info.flags & CKF_LOGIN_REQUIRED;
			token->has_pin_pad = info.flags & CKF_PROTECTED_AUTHENTICATION_PATH;
			found++;
		}
	}
	return found == 1 ? CKR_OK : found ? TOKEN_AMBIGUOUS : TOKEN_ABSENT;
}

/* A module looks for slots when it is asked for their number. */
static CK_RV find_slot(struct token *token)
{
	CK_FUNCTION_LIST *p11 = token->module->p11;
	CK_ULONG count = 0;
	CK_RV rv = p11->C_GetSlotList(CK_TRUE, NULL, &count);

	if (rv || !count)
		return rv ? rv : TOKEN_ABSENT;

	CK_SLOT_ID *slots = xcalloc(count, sizeof(*slots));

	rv = p11->C_GetSlotList(CK_TRUE, slots, &count);
	if (rv == CKR_OK)
		rv = pick_slot(token, slots, count);
	free(slots);
	return rv;
}

/* Which file it is and when it last changed, and nothing of what it holds. */
static void stamp_pin_file(const struct token *token, char *stamp, size_t size)
{
	struct stat status = {0};

	stat(token->pin_path, &status);
	snprintf(stamp, size, "%ju %jd.%ld\n", (uintmax_t)status.st_ino,
		 (intmax_t)status.st_ctim.tv_sec, status.st_ctim.tv_nsec);
}

static CK_RV explain_rejection(struct token *token)
{
	error_format(
		&token->pin_error,
		"the token rejected the PIN. So as not to lock the token, it is not tried again "
		"until %s changes",
		token->pin_path);
	return TOKEN_NO_PIN;
}

static bool holds_stamp(const char *path, const char *stamp)
{
	char noted[STAMP_MAX];
	struct error ignored;

	return file_read_secret(path, noted, sizeof(noted), &ignored) && strcmp(noted, stamp) == 0;
}

/* The note is written beforehand and kept, so that a disk that fills up stops nothing. */
static bool prepare_rejection(struct token *token, const char *stamp)
{
	return (holds_stamp(token->spare_path, stamp) && access(token->notes_folder, W_OK) == 0) ||
	       file_replace(token->spare_path, stamp, strlen(stamp), &token->pin_error) ||
	       error_prefix(&token->pin_error,
			    "the PIN is not tried while its rejection could not be noted");
}

static void note_rejection(const struct token *token)
{
	struct error ignored;

	if (rename(token->spare_path, token->rejection_path) != 0)
		unlink(token->spare_path);
	file_sync_parent(token->rejection_path, &ignored);
}

static bool read_pin(struct token *token, char pin[PIN_MAX])
{
	if (!file_read_secret(token->pin_path, pin, PIN_MAX, &token->pin_error))
		return false;
	return strcspn(pin, "\r\n") || token->has_pin_pad ||
	       error_set(&token->pin_error,
			 "the first line of %s is empty, and the token has no PIN pad",
			 token->pin_path);
}

static CK_RV try_pin(struct token *token, CK_SESSION_HANDLE session)
{
	char pin[PIN_MAX];
	char stamp[STAMP_MAX];
	CK_RV rv = TOKEN_NO_PIN;

	stamp_pin_file(token, stamp, sizeof(stamp));
	if (holds_stamp(token->rejection_path, stamp))
		return explain_rejection(token);
	if (read_pin(token, pin) && prepare_rejection(token, stamp)) {
		size_t size = strcspn(pin, "\r\n");

		rv = token->module->p11->C_Login(session, CKU_USER,
						 size ? (CK_UTF8CHAR *)pin : NULL, size);
	}
	explicit_bzero(pin, sizeof(pin));
	if (rv != CKR_PIN_INCORRECT && rv != CKR_PIN_LEN_RANGE && rv != CKR_PIN_INVALID)
		return rv == CKR_USER_ALREADY_LOGGED_IN ? CKR_OK : rv;
	note_rejection(token);
	return explain_rejection(token);
}

/* Processes take turns, or each would try a wrong PIN before the first had noted its rejection. */
static CK_RV log_in(struct token *token, CK_SESSION_HANDLE session)
{
	int turn = open(token->pin_path, O_RDONLY | O_CLOEXEC);

	while (turn >= 0 && flock(turn, LOCK_EX) != 0 && errno == EINTR)
		continue;
	watchdog_feed(&token->watchdog);

	CK_RV rv = try_pin(token, session);

	/* A module that forked during the call would keep the lock. */
	if (turn >= 0) {
		flock(turn, LOCK_UN);
		close(turn);
	}
	return rv;
}

static CK_RV open_session(struct token *token, CK_SESSION_HANDLE *session)
{
	CK_FUNCTION_LIST *p11 = token->module->p11;
	CK_RV rv = p11->C_OpenSession(token->slot, CKF_SERIAL_SESSION | CKF_RW_SESSION, NULL, NULL,
				      session);

	if (rv == CKR_TOKEN_WRITE_PROTECTED)
		rv = p11->C_OpenSession(token->slot, CKF_SERIAL_SESSION, NULL, NULL, session);
	token->open_count += rv == CKR_OK;
	return rv;
}

static CK_RV connect_token(struct token *token, CK_SESSION_HANDLE *session)
{
	CK_RV rv = find_slot(token);

	token->idle_count = token->open_count = 0;
	if (rv || (rv = open_session(token, session)))
		return rv;
	rv = log_in(token, *session);
	if (rv)
		token->module->p11->C_CloseSession(*session);
	else
		token->epoch = token->module->epoch;
	return rv;
}

/* A token may allow fewer sessions than we have threads. */
static CK_RV take_session(struct token *token, CK_SESSION_HANDLE *session)
{
	if (token->epoch != token->module->epoch)
		return connect_token(token, session);
	if (!token->idle_count && token->open_count < THREADS_MAX) {
		CK_RV rv = open_session(token, session);

		if (rv != CKR_SESSION_COUNT)
			return rv;
	}
	while (!token->idle_count)
		pthread_cond_wait(&token->returned, &token->lock);
	*session = token->idle[--token->idle_count];
	return CKR_OK;
}

CK_RV token_check_login(const struct token_session *session)
{
	CK_SESSION_INFO info;

	if (!session->needs_login)
		return CKR_OK;

	CK_RV rv = session->p11->C_GetSessionInfo(session->handle, &info);

	if (rv || info.state == CKS_RW_USER_FUNCTIONS || info.state == CKS_RO_USER_FUNCTIONS)
		return rv;
	return CKR_USER_NOT_LOGGED_IN;
}

static CK_RV run_once(struct token *token, token_work *work, void *context, struct error *error)
{
	struct token_session session = {.p11 = token->module->p11,
					.epoch = token->module->epoch,
					.watchdog = &token->watchdog};

	pthread_mutex_lock(&token->lock);

	CK_RV rv = take_session(token, &session.handle);

	session.needs_login = token->needs_login;
	if (rv == TOKEN_NO_PIN)
		*error = token->pin_error;
	pthread_mutex_unlock(&token->lock);
	if (rv)
		return rv;
	rv = work(&session, context);

	pthread_mutex_lock(&token->lock);
	token->idle[token->idle_count++] = session.handle;
	pthread_cond_signal(&token->returned);
	pthread_mutex_unlock(&token->lock);
	return rv;
}

/* True if it is worth another attempt. */
static bool explain(CK_RV rv, struct error *error)
{
	if (rv == TOKEN_NO_PIN)
		return false;
	for (size_t i = 0; i < COUNT_OF(causes); i++) {
		if (causes[i].code == rv) {
			error_format(error, "%s", causes[i].text);
			return !causes[i].is_final;
		}
	}
	error_format(error, "PKCS#11 error 0x%lx", rv);
	return true;
}

bool token_run(struct token *token, const char *what, token_work *work, void *context,
	       struct error *error)
{
	struct module *module = token->module;
	unsigned epoch = 0;

	for (int attempt = 1; attempt <= ATTEMPTS; attempt++) {
		if (attempt == ATTEMPTS)
			usleep(PAUSE_US);
		watchdog_enter(&token->watchdog);
		CK_RV rv = module_enter(module, epoch);

		epoch = module->epoch;
		if (rv == CKR_OK)
			rv = run_once(token, work, context, error);
		pthread_rwlock_unlock(&module->lock);
		watchdog_leave(&token->watchdog);
		if (rv == CKR_OK)
			return true;
		if (!explain(rv, error))
			break;
	}
	return error_prefix(error, "key-store %s, token \"%s\": cannot %s", token->settings->name,
			    token->settings->label, what);
}
