/* Private keys in memory, checked by OpenSSL's plain verification. */
#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/evp.h>
#include <openssl/obj_mac.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "dnssec/p256.h"
#include "sign/p256_signer.h"
#include "tpkg/unit/signing.h"
#include "tpkg/unit/unit.h"

static const uint8_t text[] = "Any start of this sentence is something that a key can sign for us.";

static struct signature_request *requests_new(size_t count, bool alike)
{
	struct signature_request *requests = xcalloc(count, sizeof(*requests));

	for (size_t i = 0; i < count; i++) {
		requests[i].data = text;
		requests[i].size = alike ? sizeof(text) : 1 + i % sizeof(text);
	}
	return requests;
}

static void assert_valid(const struct key_pair *pair, const struct signature_request *requests,
			 size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (!public_key_verify(pair->key, requests[i].data, requests[i].size,
				       requests[i].signature, requests[i].signature_size))
			ck_abort_msg("signature %zu of %zu is not valid", i, count);
}

TEST(every_algorithm_signs_batches_of_any_size)
{
	static const uint8_t algorithms[] = {5, 7, 8, 10, 13, 14, 15, 16};
	struct error error;

	for (size_t i = 0; i < COUNT_OF(algorithms); i++) {
		struct key_pair pair = key_pair_new(algorithms[i]);
		struct secret_key *key =
			secret_key_from_evp(pair.secret, pair.key->algorithm, &error);

		for (size_t count = 1; count <= 5; count++) {
			struct signature_request *requests = requests_new(count, false);

			ck_assert_msg(key->sign(key, requests, count, &error), "%s", error.text);
			assert_valid(&pair, requests, count);
			free(requests);
		}
		key->free(key);
		key_pair_free(&pair);
	}
}

TEST(a_key_of_another_algorithm_is_refused)
{
	static const uint8_t algorithms[] = {8, 13, 14, 15, 16};
	struct error error;

	for (size_t i = 0; i < COUNT_OF(algorithms); i++) {
		struct key_pair pair = key_pair_new(algorithms[i]);

		for (size_t j = 0; j < COUNT_OF(algorithms); j++) {
			if (i == j)
				continue;
			ck_assert(!secret_key_from_evp(pair.secret, algorithm_find(algorithms[j]),
						       &error));
			assert_contains(error.text, "is not one for algorithm");
		}
		key_pair_free(&pair);
	}
}

/* Enough of them that some r and s start with a zero. */
TEST(p256_batches_are_valid_without_the_fallback)
{
	static const size_t counts[] = {1, 2, 3, 64, 1500};
	struct key_pair pair = key_pair_new(ALGORITHM_P256);
	struct p256_signer *signer = p256_signer_new(pair.secret);

	ck_assert_int_eq(signer != NULL, sizeof(BN_ULONG) == sizeof(uint64_t));
	for (size_t i = 0; signer && i < COUNT_OF(counts); i++) {
		struct signature_request *requests = requests_new(counts[i], false);

		ck_assert(p256_sign(signer, requests, counts[i]));
		assert_valid(&pair, requests, counts[i]);
		free(requests);
	}
	p256_signer_free(signer);
	key_pair_free(&pair);
}

/* k = (e + rd)/s. */
static void recover_nonce(const EVP_PKEY *secret, const struct signature_request *request,
			  uint8_t nonce[P256_SIZE])
{
	EC_GROUP *curve = EC_GROUP_new_by_curve_name(NID_X9_62_prime256v1);
	const BIGNUM *n = EC_GROUP_get0_order(curve);
	BN_CTX *pool = BN_CTX_new();

	EVP_Digest(request->data, request->size, nonce, NULL, EVP_sha256(), NULL);
	BN_CTX_start(pool);

	BIGNUM *e = BN_bin2bn(nonce, P256_SIZE, BN_CTX_get(pool));
	BIGNUM *r = BN_bin2bn(request->signature, P256_SIZE, BN_CTX_get(pool));
	BIGNUM *s = BN_bin2bn(request->signature + P256_SIZE, P256_SIZE, BN_CTX_get(pool));
	BIGNUM *k = BN_CTX_get(pool);

	if (!EVP_PKEY_get_bn_param(secret, OSSL_PKEY_PARAM_PRIV_KEY, &k) ||
	    !BN_mod_mul(k, k, r, n, pool) || !BN_mod_add(k, k, e, n, pool) ||
	    !BN_mod_inverse(s, s, n, pool) || !BN_mod_mul(k, k, s, n, pool))
		ck_abort_msg("OpenSSL fails");
	BN_bn2binpad(k, nonce, P256_SIZE);
	BN_CTX_end(pool);
	BN_CTX_free(pool);
	EC_GROUP_free(curve);
}

static int compare_nonces(const void *a, const void *b)
{
	return memcmp(a, b, P256_SIZE);
}

/* The bounds are eight standard deviations from a half. */
TEST(p256_nonces_use_every_bit_and_never_repeat)
{
	enum {
		COUNT = 1024,
		BATCH = 256,
		SLACK = 128
	};
	static uint8_t nonces[COUNT][P256_SIZE];
	struct key_pair pair = key_pair_new(ALGORITHM_P256);
	struct signature_request *requests = requests_new(COUNT, true);
	struct error error;
	struct secret_key *key = secret_key_from_evp(pair.secret, pair.key->algorithm, &error);

	for (size_t i = 0; i < COUNT; i += BATCH)
		ck_assert(key->sign(key, requests + i, BATCH, &error));
	for (size_t i = 0; i < COUNT; i++)
		recover_nonce(pair.secret, &requests[i], nonces[i]);
	qsort(nonces, COUNT, P256_SIZE, compare_nonces);
	for (size_t i = 1; i < COUNT; i++)
		ck_assert_mem_ne(nonces[i - 1], nonces[i], P256_SIZE);
	for (unsigned bit = 0; bit < 8 * P256_SIZE; bit++) {
		int ones = 0;

		for (size_t i = 0; i < COUNT; i++)
			ones += nonces[i][bit / 8] >> bit % 8 & 1;
		ck_assert_int_lt(abs(ones - COUNT / 2), SLACK);
	}
	free(requests);
	key->free(key);
	key_pair_free(&pair);
}

/* The parent has used the generator, and all sign the same text, so only a reseed parts them. */
TEST(forked_signers_share_no_nonce)
{
	static const uint8_t algorithms[] = {ALGORITHM_P256, ALGORITHM_P384};

	for (size_t i = 0; i < COUNT_OF(algorithms); i++) {
		struct key_pair pair = key_pair_new(algorithms[i]);
		struct signature_request *requests = requests_new(3, true);
		struct error error;
		struct secret_key *key =
			secret_key_from_evp(pair.secret, pair.key->algorithm, &error);
		ssize_t size = sizeof(*requests);
		int ends[2];

		ck_assert(pipe(ends) == 0 && key->sign(key, requests, 1, &error));
		for (size_t child = 1; child <= 2; child++) {
			pid_t pid = fork();

			if (!pid)
				_exit(!key->sign(key, requests, 1, &error) ||
				      write(ends[1], requests, sizeof(*requests)) != size);
			ck_assert(read(ends[0], &requests[child], sizeof(*requests)) == size);
			waitpid(pid, NULL, 0);
		}
		ck_assert(key->sign(key, requests, 1, &error));
		assert_valid(&pair, requests, 3);
		for (size_t j = 0; j < 3; j++)
			ck_assert_mem_ne(requests[j].signature, requests[(j + 1) % 3].signature,
					 P256_SIZE);
		close(ends[0]);
		close(ends[1]);
		free(requests);
		key->free(key);
		key_pair_free(&pair);
	}
}
