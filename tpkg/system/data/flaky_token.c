/*
 * A PKCS#11 module that passes all calls on to the one named by MODULE, but allows only two
 * sessions, and loses its token at the hundredth signature until it is initialised again. It notes
 * those events and each login in the file named by EVENTS, and is slow to reject a PIN.
 */
#include <stdatomic.h>
#include <unistd.h>

#include "token_wrapper.h"

static atomic_int sessions;
static atomic_int signatures;
static atomic_int is_gone;

static CK_RV initialize(void *arguments)
{
	sessions = is_gone = 0;
	return real.C_Initialize(arguments);
}

static CK_RV open_session(CK_SLOT_ID slot, CK_FLAGS flags, void *context, CK_NOTIFY notify,
			  CK_SESSION_HANDLE *session)
{
	if (++sessions > 2)
		return CKR_SESSION_COUNT;
	return real.C_OpenSession(slot, flags, context, notify, session);
}

static CK_RV log_in(CK_SESSION_HANDLE session, CK_USER_TYPE user, CK_UTF8CHAR *pin, CK_ULONG size)
{
	CK_RV rv = real.C_Login(session, user, pin, size);

	note("login");
	if (rv == CKR_PIN_INCORRECT)
		usleep(300000);
	return rv;
}

static CK_RV sign(CK_SESSION_HANDLE session, CK_BYTE *data, CK_ULONG size, CK_BYTE *signature,
		  CK_ULONG *signature_size)
{
	if (++signatures == 100) {
		note("removed");
		is_gone = 1;
	}
	return is_gone ? CKR_DEVICE_REMOVED
		       : real.C_Sign(session, data, size, signature, signature_size);
}

static void replace_calls(CK_FUNCTION_LIST *ours)
{
	ours->C_Initialize = initialize;
	ours->C_OpenSession = open_session;
	ours->C_Login = log_in;
	ours->C_Sign = sign;
}
