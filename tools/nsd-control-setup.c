/*
 * Makes the keys and certificates of the control channel. The server's certificate signs itself and
 * the client's. Files that are there are kept, so running it again changes nothing.
 */
#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <openssl/pem.h>
#include <openssl/rand.h>
#include <openssl/x509v3.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config.h"
#include "util/file.h"
#include "util/program.h"

enum {
	KEY_BITS = 3072,
	VALID_DAYS = 7200,
	BACKDATED_SECONDS = 3600, /* for a client whose clock is behind */
	SERIAL_BITS = 127
};

struct party {
	const char *name;
	const char *key_file;
	const char *certificate_file;
	const char *constraints;
	EVP_PKEY *key;
	X509 *certificate;
	bool is_renewed; /* its key or certificate is new */
};

static int usage(FILE *out, int status)
{
	fputs("Usage: nsd-control-setup [-d dir] [-r]\n"
	      "Makes the keys and certificates that nsd and nsd-control use over TLS.\n"
	      "It keeps those that are there. A control-interface: that is a path needs none.\n\n"
	      "  -d dir      the folder for them; by default " CONFIG_DIR "\n"
	      "  -r          make the certificates anew, for the same keys\n"
	      "  -h, --help  print this text\n"
	      "  --version   print the version\n",
	      out);
	return status;
}

/* Frees `text`. A file that is replaced keeps its permissions. */
static bool save(const char *path, BIO *text, bool written, mode_t mode, struct error *error)
{
	char *data = NULL;
	long size = written ? BIO_get_mem_data(text, &data) : 0;
	bool is_new = access(path, F_OK) != 0;
	bool saved = size > 0 ? file_replace(path, data, (size_t)size, error)
			      : error_set(error, "cannot make %s", path);

	BIO_free(text);
	if (saved && is_new && chmod(path, mode) != 0)
		return error_errno(error, "cannot set the permissions of %s", path);
	if (saved)
		printf("wrote %s\n", path);
	return saved;
}

/* *in is NULL if there is no such file. */
static bool open_old(const char *path, FILE **in, struct error *error)
{
	*in = fopen(path, "re");
	return *in || errno == ENOENT || error_errno(error, "cannot open %s", path);
}

static bool provide_key(struct party *party, struct error *error)
{
	FILE *in;

	if (!open_old(party->key_file, &in, error))
		return false;
	if (in) {
		party->key = PEM_read_PrivateKey(in, NULL, NULL, "");
		fclose(in);
		return party->key ||
		       error_set(error, "%s holds no usable key; remove it to get a new one",
				 party->key_file);
	}

	BIO *text = BIO_new(BIO_s_secmem());

	party->key = EVP_RSA_gen(KEY_BITS);
	party->is_renewed = true;
	return save(party->key_file, text,
		    text && party->key &&
			    PEM_write_bio_PrivateKey(text, party->key, NULL, NULL, 0, NULL, NULL),
		    0600, error);
}

static bool set_serial(X509 *certificate)
{
	BIGNUM *serial = BN_new();
	bool set = serial && BN_rand(serial, SERIAL_BITS, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) &&
		   BN_to_ASN1_INTEGER(serial, X509_get_serialNumber(certificate));

	BN_free(serial);
	return set;
}

static bool extend(X509 *certificate, X509 *issuer, int kind, const char *value)
{
	X509V3_CTX context;

	X509V3_set_ctx(&context, issuer, certificate, NULL, NULL, 0);

	X509_EXTENSION *extension = X509V3_EXT_conf_nid(NULL, &context, kind, value);
	bool added = extension && X509_add_ext(certificate, extension, -1);

	X509_EXTENSION_free(extension);
	return added;
}

static bool certify(const struct party *party, const struct party *issuer)
{
	X509 *own = party->certificate;
	char *alternative = xasprintf("DNS:%s", party->name);
	bool made =
		X509_set_version(own, X509_VERSION_3) && set_serial(own) &&
		X509_NAME_add_entry_by_NID(X509_get_subject_name(own), NID_commonName, MBSTRING_ASC,
					   (const uint8_t *)party->name, -1, -1, 0) &&
		X509_set_issuer_name(own, X509_get_subject_name(issuer->certificate)) &&
		X509_gmtime_adj(X509_getm_notBefore(own), -BACKDATED_SECONDS) &&
		X509_time_adj_ex(X509_getm_notAfter(own), VALID_DAYS, 0, NULL) &&
		X509_set_pubkey(own, party->key) &&
		extend(own, issuer->certificate, NID_basic_constraints, party->constraints) &&
		extend(own, issuer->certificate, NID_subject_alt_name, alternative) &&
		extend(own, issuer->certificate, NID_subject_key_identifier, "hash") &&
		extend(own, issuer->certificate, NID_authority_key_identifier, "keyid,issuer") &&
		X509_sign(own, issuer->key, EVP_sha256()) > 0;

	free(alternative);
	return made;
}

static bool keep_certificate(struct party *party, const struct party *issuer, FILE *in,
			     struct error *error)
{
	party->certificate = PEM_read_X509(in, NULL, NULL, "");
	if (party->certificate && X509_check_private_key(party->certificate, party->key) == 1 &&
	    (party == issuer || X509_verify(party->certificate, issuer->key) == 1))
		return true;
	return error_set(error, "%s is damaged, or belongs to other keys; -r makes it anew",
			 party->certificate_file);
}

static bool provide_certificate(struct party *party, const struct party *issuer,
				struct error *error)
{
	FILE *in = NULL;

	if (!party->is_renewed && !issuer->is_renewed &&
	    !open_old(party->certificate_file, &in, error))
		return false;
	if (in) {
		bool kept = keep_certificate(party, issuer, in, error);

		fclose(in);
		return kept;
	}

	BIO *text = BIO_new(BIO_s_mem());

	party->certificate = X509_new();
	party->is_renewed = true;
	return save(party->certificate_file, text,
		    text && party->certificate && certify(party, issuer) &&
			    PEM_write_bio_X509(text, party->certificate),
		    0640, error);
}

static bool set_up(const char *folder, bool renew, struct error *error)
{
	struct party server = {"nsd", "nsd_server.key", "nsd_server.pem",
			       "critical,CA:TRUE,pathlen:0", .is_renewed = renew};
	struct party client = {"nsd-control", "nsd_control.key", "nsd_control.pem",
			       "critical,CA:FALSE", .is_renewed = renew};

	if (chdir(folder) != 0)
		return error_errno(error, "cannot chdir to %s", folder);
	printf("setup in directory %s\n", folder);
	umask(077);

	bool done = provide_key(&server, error) && provide_key(&client, error) &&
		    provide_certificate(&server, &server, error) &&
		    provide_certificate(&client, &server, error);

	EVP_PKEY_free(server.key);
	EVP_PKEY_free(client.key);
	X509_free(server.certificate);
	X509_free(client.certificate);
	return done;
}

static int run(int argc, char **argv)
{
	static const struct option long_flags[] = {
		{"help", no_argument, NULL, 'h'}, {"version", no_argument, NULL, 'V'}, {0}};
	const char *folder = CONFIG_DIR;
	struct error error;
	bool renew = false;
	int flag;

	while ((flag = getopt_long(argc, argv, "d:rh", long_flags, NULL)) != -1) {
		switch (flag) {
		case 'd':
			folder = optarg;
			break;
		case 'r':
			renew = true;
			break;
		case 'V':
			return program_print_version();
		case 'h':
			return usage(stdout, EXIT_SUCCESS);
		default:
			return usage(stderr, EXIT_FAILURE);
		}
	}
	if (optind != argc)
		return usage(stderr, EXIT_FAILURE);
	if (!set_up(folder, renew, &error)) {
		fprintf(stderr, "error: %s\n", error.text);
		return EXIT_FAILURE;
	}
	puts("Setup success. The certificates are ready for control-enable: yes in nsd.conf.");
	return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
	program_start("nsd-control-setup");
	return program_finish(run(argc, argv));
}
