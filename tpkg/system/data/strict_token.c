/*
 * A PKCS#11 module that passes all calls on to the one named by MODULE, but does the least that the
 * standard allows. $TOKEN_QUIRK says how. It notes each use of that in the file named by EVENTS.
 */
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "token_wrapper.h"

static atomic_int callers;
static bool has_no_locks;
static bool has_logged_out;
static bool has_counted_slots;
static bool has_failed;

static bool shows(const char *quirk)
{
	const char *chosen = getenv("TOKEN_QUIRK");

	if (!chosen || strcmp(chosen, quirk) != 0)
		return false;
	note(quirk);
	return true;
}

static CK_RV initialize(void *arguments)
{
	if (!arguments || !shows("no-locks"))
		return real.C_Initialize(arguments);
	has_no_locks = true;
	return CKR_CANT_LOCK;
}

static CK_RV list_slots(CK_BBOOL with_token, CK_SLOT_ID *slots, CK_ULONG *count)
{
	has_counted_slots |= !slots;
	if (!shows("counts-slots-first") || has_counted_slots)
		return real.C_GetSlotList(with_token, slots, count);
	*count = 0;
	return CKR_OK;
}

static CK_RV describe_token(CK_SLOT_ID slot, CK_TOKEN_INFO *info)
{
	CK_RV rv = real.C_GetTokenInfo(slot, info);

	if (shows("pin-pad"))
		info->flags |= CKF_PROTECTED_AUTHENTICATION_PATH;
	return rv;
}

static CK_RV log_in(CK_SESSION_HANDLE session, CK_USER_TYPE user, CK_UTF8CHAR *pin, CK_ULONG size)
{
	char *typed = getenv("TOKEN_PIN");

	if (!pin && typed)
		return real.C_Login(session, user, (CK_UTF8CHAR *)typed, strlen(typed));
	return real.C_Login(session, user, pin, size);
}

static CK_RV generate(CK_SESSION_HANDLE session, CK_MECHANISM *mechanism, CK_ATTRIBUTE *public,
		      CK_ULONG public_count, CK_ATTRIBUTE *private, CK_ULONG private_count,
		      CK_OBJECT_HANDLE *public_key, CK_OBJECT_HANDLE *private_key)
{
	CK_RV rv = real.C_GenerateKeyPair(session, mechanism, public, public_count, private,
					  private_count, public_key, private_key);

	if (has_failed || !shows("half-a-key"))
		return rv;
	has_failed = true;
	real.C_DestroyObject(session, *public_key);
	return CKR_GENERAL_ERROR;
}

static CK_RV begin_search(CK_SESSION_HANDLE session, CK_ATTRIBUTE *template, CK_ULONG count)
{
	if (!has_logged_out && shows("logs-out")) {
		has_logged_out = true;
		real.C_Logout(session);
	}
	return real.C_FindObjectsInit(session, template, count);
}

static CK_RV search(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE *objects, CK_ULONG room,
		    CK_ULONG *count)
{
	return real.C_FindObjects(session, objects, shows("one-by-one") ? 1 : room, count);
}

static CK_RV begin_signature(CK_SESSION_HANDLE session, CK_MECHANISM *mechanism,
			     CK_OBJECT_HANDLE key)
{
	bool is_wrong = mechanism->pParameter ? shows("no-parameters") : shows("parameters");

	if (is_wrong)
		return CKR_MECHANISM_PARAM_INVALID;
	shows("parameters");
	return real.C_SignInit(session, mechanism, key);
}

static CK_RV sign(CK_SESSION_HANDLE session, CK_BYTE *data, CK_ULONG size, CK_BYTE *signature,
		  CK_ULONG *signature_size)
{
	if (++callers > 1 && has_no_locks)
		abort();

	CK_RV rv = real.C_Sign(session, data, size, signature, signature_size);

	callers--;
	return rv;
}

static void replace_calls(CK_FUNCTION_LIST *ours)
{
	ours->C_Initialize = initialize;
	ours->C_GetSlotList = list_slots;
	ours->C_GetTokenInfo = describe_token;
	ours->C_Login = log_in;
	ours->C_GenerateKeyPair = generate;
	ours->C_FindObjectsInit = begin_search;
	ours->C_FindObjects = search;
	ours->C_SignInit = begin_signature;
	ours->C_Sign = sign;
}
