/* Reading the bytes of keys, certificates and OCSP responses. */
#include <limits.h>
#include <openssl/ocsp.h>
#include <openssl/pem.h>

#include "net/tls_library.h"
#include "util/clock.h"

void tls_material_free(struct tls_material *material)
{
	for (int part = 0; part < TLS_PARTS; part++) {
		struct buffer *bytes = &material->parts[part];

		if (bytes->data)
			explicit_bzero(bytes->data, bytes->size);
		buffer_free(bytes);
	}
}

void tls_material_write(const struct tls_material *material, struct buffer *out)
{
	size_t size = 1;

	/* A buffer that grew would leave copies of the key behind. */
	for (int part = 0; part < TLS_PARTS; part++)
		size += sizeof(uint32_t) + material->parts[part].size;
	buffer_reserve(out, size);
	buffer_u8(out, (uint8_t)material->role);
	for (int part = 0; part < TLS_PARTS; part++)
		buffer_run(out, material->parts[part].data, material->parts[part].size);
}

bool tls_material_read(struct cursor *in, struct tls_material *material)
{
	*material = (struct tls_material){.role = cursor_u8(in)};
	for (int part = 0; part < TLS_PARTS; part++) {
		struct cursor run = cursor_run(in);

		buffer_append(&material->parts[part], run.data, run.size);
	}
	return cursor_done(in) && material->role < TLS_ROLES;
}

const char *tls_material_source(const struct tls_material *material, enum tls_part part)
{
	if (material->sources[part])
		return material->sources[part];
	return part == TLS_KEY ? "the key" : "the certificates";
}

const char *tls_library_reason(void)
{
	const char *reason = ERR_reason_error_string(ERR_peek_error());

	ERR_clear_error();
	return reason ? reason : "unknown error";
}

static BIO *open_part(const struct tls_material *material, enum tls_part part)
{
	const struct buffer *bytes = &material->parts[part];

	ERR_clear_error();
	if (!bytes->size || bytes->size > INT_MAX)
		return BIO_new_mem_buf("", 0);
	return BIO_new_mem_buf(bytes->data, (int)bytes->size);
}

struct password {
	const struct buffer *text;
	bool asked;
};

/* Without a callback, OpenSSL would ask at the terminal. */
static int give_password(char *out, int room, int writing, void *context)
{
	struct password *password = context;

	(void)writing;
	password->asked = true;
	if (!password->text->size || password->text->size > (size_t)room)
		return -1;
	memcpy(out, password->text->data, password->text->size);
	return (int)password->text->size;
}

EVP_PKEY *tls_material_key(const struct tls_material *material, struct error *error)
{
	struct password password = {.text = &material->parts[TLS_PASSWORD]};
	const char *source = tls_material_source(material, TLS_KEY);
	BIO *in = open_part(material, TLS_KEY);
	EVP_PKEY *key = in ? PEM_read_bio_PrivateKey(in, NULL, give_password, &password) : NULL;

	BIO_free(in);
	ERR_clear_error();
	if (!key && password.asked)
		error_format(error, "%s: the key is encrypted, and %s", source,
			     password.text->size ? "the password is wrong"
						 : "there is no password");
	else if (!key)
		error_format(error, "%s: no private key in PEM format", source);
	return key;
}

STACK_OF(X509) * tls_material_certificates(const struct tls_material *material, enum tls_part part,
					   struct error *error)
{
	struct password none = {.text = &(struct buffer){0}};
	const char *source = tls_material_source(material, part);
	STACK_OF(X509) *all = sk_X509_new_null();
	BIO *in = open_part(material, part);

	for (X509 *one; in && (one = PEM_read_bio_X509_AUX(in, NULL, give_password, &none));)
		if (sk_X509_push(all, one) <= 0)
			X509_free(one);
	BIO_free(in);

	/* This is how the end of the text shows. */
	bool whole = ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
	const char *reason = tls_library_reason();

	if (whole && sk_X509_num(all) > 0)
		return all;
	if (whole)
		error_format(error, "%s: no certificate in PEM format", source);
	else
		error_format(error, "%s: certificate %d is damaged: %s", source,
			     sk_X509_num(all) + 1, reason);
	sk_X509_pop_free(all, X509_free);
	return NULL;
}

static X509 *own_certificate(const struct tls_material *material, struct error *error)
{
	STACK_OF(X509) *chain = tls_material_certificates(material, TLS_CHAIN, error);
	X509 *first = sk_X509_shift(chain);

	sk_X509_pop_free(chain, X509_free);
	return first;
}

static bool has_passed(const ASN1_TIME *time)
{
	return ASN1_TIME_cmp_time_t(time, (time_t)clock_now()) <= 0;
}

bool tls_material_is_current(const struct tls_material *material, struct error *error)
{
	if (!material->parts[TLS_CHAIN].size)
		return true;

	X509 *certificate = own_certificate(material, error);

	if (!certificate)
		return false;

	bool begun = has_passed(X509_get0_notBefore(certificate));
	bool ended = has_passed(X509_get0_notAfter(certificate));

	X509_free(certificate);
	return (begun && !ended) ||
	       error_set(error, "%s: the certificate %s", tls_material_source(material, TLS_CHAIN),
			 ended ? "has expired" : "is not valid yet");
}

static int64_t seconds_of(const ASN1_TIME *time)
{
	struct tm parts;

	return ASN1_TIME_to_tm(time, &parts) ? timegm(&parts) : 0;
}

static const char *fault_of_staple(OCSP_BASICRESP *response, const X509 *certificate, int64_t *end)
{
	for (int i = 0; i < OCSP_resp_count(response); i++) {
		OCSP_SINGLERESP *single = OCSP_resp_get0(response, i);
		ASN1_GENERALIZEDTIME *next_update = NULL;
		ASN1_INTEGER *serial = NULL;

		OCSP_id_get0_info(NULL, NULL, NULL, &serial,
				  (OCSP_CERTID *)OCSP_SINGLERESP_get0_id(single));
		if (ASN1_INTEGER_cmp(serial, X509_get0_serialNumber(certificate)) != 0)
			continue;
		OCSP_single_get0_status(single, NULL, NULL, NULL, &next_update);
		*end = next_update ? seconds_of(next_update) : INT64_MAX;
		return *end <= clock_now() ? "is out of date" : NULL;
	}
	return "is about another certificate";
}

static bool read_staple(const struct tls_material *material, int64_t *end, struct error *error)
{
	const struct buffer *staple = &material->parts[TLS_STAPLE];
	X509 *certificate = own_certificate(material, error);
	const uint8_t *at = staple->data;

	if (!certificate)
		return false;

	OCSP_RESPONSE *response = at ? d2i_OCSP_RESPONSE(NULL, &at, (long)staple->size) : NULL;
	OCSP_BASICRESP *basic = response ? OCSP_response_get1_basic(response) : NULL;
	const char *fault = "is not in DER format";

	if (response && at == staple->data + staple->size)
		fault = basic ? fault_of_staple(basic, certificate, end) : "reports a failure";
	OCSP_BASICRESP_free(basic);
	OCSP_RESPONSE_free(response);
	X509_free(certificate);
	ERR_clear_error();
	return !fault || error_set(error, "%s: the OCSP response %s",
				   tls_material_source(material, TLS_STAPLE), fault);
}

bool tls_material_staple_fits(const struct tls_material *material, struct error *error)
{
	int64_t end;

	return read_staple(material, &end, error);
}

int64_t tls_material_staple_end(const struct tls_material *material)
{
	struct error ignored;
	int64_t end = 0;

	read_staple(material, &end, &ignored);
	return end;
}
