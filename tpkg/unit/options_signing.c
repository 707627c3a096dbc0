/* dnssec-policy: clauses, and the zones that name them. */
#include <stdlib.h>

#include "sign/policy.h"
#include "tpkg/unit/conf_text.h"

#define POLICY "dnssec-policy:\n name: p\n"
#define SIGNED_ZONE "zone:\n name: example\n zonefile: z\n sign-zone: p\n"

TEST(a_signed_zone_has_a_sound_policy_and_is_audited)
{
	conf_load(SIGNED_ZONE POLICY
		  "zone:\n name: other\n zonefile: z\n sign-zone: p\n audit: no\n");

	const struct sign_policy *policy = conf_zone("example.")->settings->sign.policy;

	ck_assert(policy->keys.algorithm == 13 && !policy->nsec3 && !policy->combined_key);
	ck_assert(conf_zone("example.")->settings->audit && !conf_zone("other.")->settings->audit);

	conf_load(SIGNED_ZONE POLICY " signature-validity: 10m\n algorithm: RSASHA256\n");
	policy = conf_zone("example.")->settings->sign.policy;
	ck_assert(policy->refresh == 300 && policy->dnskey_ttl == 300);
	ck_assert_uint_eq(policy->keys.zsk_bits, 2048);
}

TEST(an_unsound_signing_policy_is_an_error_at_its_line)
{
	static const char *const cases[][2] = {
		{" signature-refresh: 14d\n", "must together stay below signature-validity"},
		{" signature-jitter: 1w\n", "must together stay below"},
		{" signature-refresh: 0\n", "would expire"},
		{" dnskey-ttl: 8d\n", "outlasts the signatures"},
		{" soa-minimum: 8d\n", "outlasts the signatures"},
		{" nsec3-opt-out: yes\n", "needs \"nsec3: yes\""},
		{" nsec3-salt: ab\n", "need \"nsec3: yes\""},
		{" nsec3-salt: xy\n nsec3: yes\n", "hexadecimal"},
		{" nsec3-iterations: 101\n nsec3: yes\n", "max-nsec3-iterations of 100"},
		{" ksk-bits: 2048\n", "have 256 bits"},
		{" zsk-bits: 512\n algorithm: 8\n", "from 1024 to 4096"},
		{" algorithm: 5\n", "expected 8, 10"},
		{" zsk-lifetime: 2h\n", "that a new key needs"},
		{" zsk-lifetime: 1y\n combined-key: yes\n", "there is no ZSK"},
		{" serial: date\n", "expected counter"},
		{" zonemd: md5\n", "sha384"},
		{" store-keys-in: hsm\n", "not defined"},
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		char *text = xasprintf(POLICY "%s" SIGNED_ZONE, cases[i][0]);

		expect_error(text, 3, cases[i][1]);
		free(text);
	}
	expect_error(SIGNED_ZONE, 4, "the name of a dnssec-policy");
	expect_error(POLICY POLICY, 3, "is taken");
	expect_error(SIGNED_ZONE POLICY "server:\n xfrdfile: \"\"\n", 4, "key-directory");
	conf_load(SIGNED_ZONE POLICY " key-directory: keys\nserver:\n xfrdfile: \"\"\n");
}
