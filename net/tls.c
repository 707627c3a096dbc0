#include "net/tls.h"

#include <openssl/x509v3.h>
#include <stdlib.h>
#include <sys/param.h>

#include "net/address.h"
#include "net/tls_library.h"

enum {
	RECORD_SIZE = 16 * 1024,
	/* Read from the socket, or encrypted, at a time. */
	PIECE_SIZE = 4 * RECORD_SIZE
};

struct identity {
	X509 *certificate; /* the session's */
	char *name;
};

struct tls {
	SSL *session;
	struct cursor arrived; /* only during tls_take() */
	struct outbox sealed;
	struct identity identity;
	char *failure; /* once it is set, the session must be left alone */
	bool ready;
	bool peer_is_done;
	bool peer_gave_notice;
	bool shut_down;
};

static int read_arrived(BIO *bio, char *out, size_t room, size_t *count)
{
	struct tls *tls = BIO_get_data(bio);

	BIO_clear_retry_flags(bio);
	*count = MIN(room, cursor_left(&tls->arrived));
	if (*count)
		cursor_copy(&tls->arrived, out, *count);
	else
		BIO_set_retry_read(bio);
	return *count > 0;
}

static int write_sealed(BIO *bio, const char *data, size_t size, size_t *count)
{
	struct tls *tls = BIO_get_data(bio);

	buffer_append(&tls->sealed.bytes, data, size);
	*count = size;
	return 1;
}

static long control_buffers(BIO *bio, int command, long number, void *pointer)
{
	(void)bio;
	(void)number;
	(void)pointer;
	return command == BIO_CTRL_FLUSH;
}

static BIO *open_buffers(struct tls *tls)
{
	static BIO_METHOD *method;

	if (!method && (method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "buffers"))) {
		BIO_meth_set_read_ex(method, read_arrived);
		BIO_meth_set_write_ex(method, write_sealed);
		BIO_meth_set_ctrl(method, control_buffers);
	}

	BIO *bio = method ? BIO_new(method) : NULL;

	if (bio) {
		BIO_set_data(bio, tls);
		BIO_set_init(bio, 1);
	}
	return bio;
}

static void fail(struct tls *tls)
{
	/* OpenSSL judges a certificate even where nobody asked, and then goes on regardless. */
	bool verifies = tls->session && SSL_get_verify_mode(tls->session) != SSL_VERIFY_NONE;
	long verdict = verifies ? SSL_get_verify_result(tls->session) : X509_V_OK;
	const char *reason = tls_library_reason();

	if (verdict != X509_V_OK)
		tls->failure = xasprintf("TLS handshake failed: the peer's certificate: %s",
					 X509_verify_cert_error_string(verdict));
	else
		tls->failure =
			xasprintf("TLS%s failed: %s", tls->ready ? "" : " handshake", reason);
}

/* After a call that made no progress. Nothing of OpenSSL's may have been called since. */
static void note_stop(struct tls *tls, int result)
{
	int cause = SSL_get_error(tls->session, result);

	if (cause == SSL_ERROR_ZERO_RETURN)
		tls->peer_is_done = tls->peer_gave_notice = true;
	else if (cause != SSL_ERROR_WANT_READ)
		fail(tls);
}

/* A zero byte must not make it look like a shorter name. */
static char *text_of(const ASN1_STRING *string)
{
	uint8_t *utf8 = NULL;
	int length = ASN1_STRING_to_UTF8(&utf8, string);
	bool whole = length >= 0 && !memchr(utf8, '\0', (size_t)length);
	char *text = xasprintf("%.*s", whole ? length : 0, whole ? (const char *)utf8 : "");

	OPENSSL_free(utf8);
	return text;
}

static char *name_of(const X509 *certificate)
{
	GENERAL_NAMES *names = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);
	const X509_NAME *subject = X509_get_subject_name(certificate);
	int common = X509_NAME_get_index_by_NID(subject, NID_commonName, -1);
	char *name = NULL;

	for (int i = 0; !name && i < sk_GENERAL_NAME_num(names); i++)
		if (sk_GENERAL_NAME_value(names, i)->type == GEN_DNS)
			name = text_of(sk_GENERAL_NAME_value(names, i)->d.dNSName);
	GENERAL_NAMES_free(names);
	if (!name && common >= 0)
		name = text_of(X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, common)));
	return name ? name : xstrdup("");
}

static void shake_hands(struct tls *tls)
{
	ERR_clear_error();

	int result = SSL_do_handshake(tls->session);

	if (result != 1) {
		note_stop(tls, result);
		return;
	}

	X509 *certificate = SSL_get0_peer_certificate(tls->session);

	tls->ready = true;
	if (certificate && SSL_get_verify_result(tls->session) == X509_V_OK)
		tls->identity = (struct identity){certificate, name_of(certificate)};
}

static bool expect_name(SSL *session, const char *name)
{
	struct address address;
	struct error ignored;

	SSL_set_hostflags(session, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
	/* An address must fit the certificate too, but is no server name (RFC 6066, 3). */
	return SSL_set1_host(session, name) && (address_parse(name, 0, &address, &ignored) ||
						SSL_set_tlsext_host_name(session, name));
}

static bool begin(struct tls *tls, const struct tls_context *context)
{
	ERR_clear_error();
	tls->session = SSL_new(context->library);

	BIO *buffers = tls->session ? open_buffers(tls) : NULL;

	if (!buffers)
		return false;
	SSL_set_bio(tls->session, buffers, buffers);
	if (!tls_role_is_client(context->role)) {
		SSL_set_accept_state(tls->session);
		return true;
	}
	if (context->peer_name && !expect_name(tls->session, context->peer_name))
		return false;
	SSL_set_connect_state(tls->session);
	shake_hands(tls);
	return true;
}

struct tls *tls_new(const struct tls_context *context)
{
	struct tls *tls = xcalloc(1, sizeof(*tls));

	if (!context)
		tls->failure = xstrdup("TLS has no usable key or certificates");
	else if (!begin(tls, context))
		fail(tls);
	return tls;
}

void tls_free(struct tls *tls)
{
	if (!tls)
		return;
	SSL_free(tls->session);
	buffer_free(&tls->sealed.bytes);
	free(tls->identity.name);
	free(tls->failure);
	free(tls);
}

static void decrypt(struct tls *tls, struct buffer *input)
{
	size_t count;

	ERR_clear_error();
	while (SSL_read_ex(tls->session, buffer_reserve(input, RECORD_SIZE), RECORD_SIZE, &count))
		input->size += count;
	note_stop(tls, 0);
}

static ssize_t report_failure(void)
{
	errno = EPROTO;
	return -1;
}

/* What to return when there is no input. */
static ssize_t report_state(struct tls *tls)
{
	if (tls->peer_is_done && !tls->ready && !tls->failure)
		tls->failure = xstrdup("TLS handshake failed: connection closed");
	if (tls->failure)
		return report_failure();
	errno = EAGAIN;
	return tls->peer_is_done ? 0 : -1;
}

ssize_t tls_take(struct tls *tls, int descriptor, const uint8_t *data, size_t size,
		 struct buffer *input)
{
	size_t before = input->size;

	tls->arrived = cursor_over(data, size);
	if (!tls->ready && !tls_is_over(tls))
		shake_hands(tls);
	if (tls->ready && !tls_is_over(tls))
		decrypt(tls, input);
	tls->arrived = (struct cursor){0};
	/* The alert tells the peer what was wrong. */
	if (tls->failure)
		outbox_send(&tls->sealed, descriptor);
	return input->size > before ? (ssize_t)(input->size - before) : report_state(tls);
}

ssize_t tls_receive(struct tls *tls, int descriptor, struct buffer *input, size_t most)
{
	uint8_t piece[PIECE_SIZE];

	if (!tls)
		return io_receive(descriptor, input, most);
	if (tls_is_over(tls))
		return report_state(tls);

	ssize_t count = recv(descriptor, piece, MIN(most, sizeof(piece)), MSG_DONTWAIT);

	if (count < 0)
		return -1;
	/* Many peers leave without notice, and a DNS message shows by itself if it is cut short. */
	tls->peer_is_done = count == 0;
	return tls_take(tls, descriptor, piece, (size_t)count, input);
}

bool tls_is_over(const struct tls *tls)
{
	return tls && (tls->failure || tls->peer_is_done);
}

bool tls_was_cut(const struct tls *tls)
{
	return tls && tls->peer_is_done && !tls->peer_gave_notice;
}

/*
 * OpenSSL writes nothing while a message such as a ticket or a key update has arrived only in part.
 * If the rest can never come, the attempt is what fails the connection.
 */
static bool may_encrypt(const struct tls *tls)
{
	return tls->ready && !tls->failure && (tls->peer_is_done || !SSL_in_init(tls->session));
}

static void encrypt_piece(struct tls *tls, struct outbox *outbox)
{
	size_t count;

	ERR_clear_error();
	if (SSL_write_ex(tls->session, outbox->bytes.data + outbox->sent,
			 MIN(outbox_size(outbox), PIECE_SIZE), &count))
		outbox_consume(outbox, count);
	else
		fail(tls);
}

ssize_t tls_send(struct tls *tls, int descriptor, struct outbox *outbox)
{
	ssize_t total = 0;

	if (!tls)
		return outbox_send(outbox, descriptor);
	do {
		if (may_encrypt(tls) && outbox_size(outbox) && tls_backlog(tls) < RECORD_SIZE)
			encrypt_piece(tls, outbox);
		if (tls->failure)
			return report_failure();

		ssize_t count = outbox_send(&tls->sealed, descriptor);

		if (count < 0)
			return -1;
		total += count;
	} while (!tls_backlog(tls) && tls_wants_to_send(tls, outbox));
	return total;
}

bool tls_wants_to_send(const struct tls *tls, const struct outbox *outbox)
{
	return tls_backlog(tls) || (tls && tls->failure) ||
	       (outbox_size(outbox) && (!tls || may_encrypt(tls)));
}

size_t tls_backlog(const struct tls *tls)
{
	return tls ? outbox_size(&tls->sealed) : 0;
}

void tls_shut_down(struct tls *tls)
{
	if (!tls || !tls->ready || tls->failure || tls->shut_down)
		return;
	tls->shut_down = true;
	ERR_clear_error();
	SSL_shutdown(tls->session);
	ERR_clear_error();
}

void tls_hang_up(struct tls *tls, int descriptor, struct outbox *outbox)
{
	if (tls_send(tls, descriptor, outbox) < 0 || outbox_size(outbox))
		return;
	tls_shut_down(tls);
	tls_send(tls, descriptor, outbox);
}

bool tls_is_ready(const struct tls *tls)
{
	return !tls || tls->ready;
}

const struct identity *tls_identity(const struct tls *tls)
{
	return tls && tls->identity.certificate ? &tls->identity : NULL;
}

const char *tls_failure(const struct tls *tls)
{
	return tls && tls->failure ? tls->failure : strerror(errno);
}

const char *identity_name(const struct identity *identity)
{
	return identity->name;
}

bool identity_is(const struct identity *identity, const char *name)
{
	return identity && X509_check_host(identity->certificate, name, 0,
					   X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS, NULL) == 1;
}
