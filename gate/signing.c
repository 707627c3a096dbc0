#include "gate/signing.h"

/* Takes over both. If the signer changed nothing, the served blobs get the new input. */
static struct version *join(struct version *result, struct version *input,
			    const struct version *served)
{
	if (result == served && result->input == input) {
		version_release(input);
		return result;
	}
	if (result == served) {
		version_release(result);
		result = version_with_history(served, served->history);
	}
	/* Edits pass this on from whatever they started with, but it belongs to the input. */
	blob_release(result->file);
	result->file = NULL;
	result->input = input;
	return result;
}

void candidate_sign(struct candidate *candidate, struct sign_job *job)
{
	struct version *result = NULL;
	bool declined = false;
	bool refused = false;
	struct error error;

	if (!candidate_is_good(candidate))
		return;
	job->input = candidate->version;
	job->served = candidate->served;
	candidate->signer = signer_open(job, &declined, &error);
	if (declined) {
		/* A command that does not apply says nothing against the zone. */
		outcome_fail(&candidate->outcome, VERDICT_STALE, error.text);
		return;
	}
	if (candidate->signer)
		result = signer_run(candidate->signer, &refused, &error);
	if (result) {
		candidate->version = join(result, candidate->version, candidate->served);
		return;
	}
	error_format_prefix(&error, "it cannot be signed");
	outcome_fail(&candidate->outcome, refused ? VERDICT_BAD : VERDICT_RETRY, error.text);
}
