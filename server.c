#include "server.h"

#include <stdlib.h>

#include "answer/answer.h"
#include "daemon/children/containment.h"
#include "daemon/cookies.h"
#include "daemon/reception.h"
#include "daemon/start/credentials.h"
#include "insight/observer.h"
#include "util/clock.h"
#include "xfr/out.h"

/* A NOTIFY that finds this much waiting for main goes unanswered, so its sender tries again. */
enum {
	BACKLOG_MAX = 4 * 1024 * 1024
};

struct server {
	const struct options *options;
	struct mirror mirror;
	struct reception reception;
	struct observer observer;
	bool verifying;
	uint16_t rotation;
	struct limiter *limiter; /* NULL in the verify server */
	int64_t now_ms;          /* when the batch came */
	struct query queries[LISTENER_BATCH_MAX];
	struct lookup lookups[LISTENER_BATCH_MAX];
	struct request *requests[LISTENER_BATCH_MAX];
	struct flow flows[LISTENER_BATCH_MAX]; /* with no client if there is no limit */
};

/* One request on its way to its reply. */
struct exchange {
	struct server *server;
	struct request *request;
	const struct query *query;
	struct flow *flow; /* NULL if there is no limit, or the reply has been counted */
	struct tsig tsig;
	struct reply reply;
	bool rate_limited; /* for the statistics, whether the reply is then dropped or truncated */
};

static struct hosted *zone_named(const struct exchange *exchange)
{
	return hosting_find(exchange->server->mirror.from->hosting, exchange->query->name.wire);
}

static bool may_query(void *context, const struct zone *zone)
{
	const struct exchange *exchange = context;
	const struct hosted *hosted = hosted_of(zone);
	const struct acl *acl = &hosted->options->settings->allow_query;

	return !acl->count || hosted->on_trial ||
	       acl_allows(acl, exchange->request->client, exchange->tsig.key);
}

/* False if the reply is not to be sent. One that slips is truncated. */
static bool pass_limiter(struct exchange *exchange)
{
	struct server *server = exchange->server;
	struct flow *flow = exchange->flow;

	if (!flow)
		return true;
	exchange->flow = NULL;

	struct subject subject = reply_subject(&exchange->reply, flow->subject);

	if (subject.kind != flow->subject.kind || subject.name != flow->subject.name) {
		flow->subject = subject;
		limiter_locate(server->limiter, flow);
	}

	enum admission admission =
		limiter_admit(server->limiter, flow, (uint32_t)(server->now_ms / 1000));

	exchange->rate_limited = admission == ADMIT_SLIP || admission == ADMIT_NOTHING;
	if (admission == ADMIT_SLIP)
		reply_truncate(&exchange->reply);
	return admission != ADMIT_NOTHING;
}

static void refuse_transfer(struct reply *reply, uint8_t rcode, const struct zone *zone)
{
	if (rcode == RCODE_REFUSED)
		reply_fail(reply, rcode, EDE_PROHIBITED, NULL);
	else if (rcode == RCODE_NOTIMP)
		reply_fail(reply, rcode, EDE_NOT_SUPPORTED, NULL);
	else if (!zone || !zone->version || zone->expired)
		reply_fail_zone(reply, rcode, zone);
	else
		reply->rcode = rcode;
}

/* False if the request has its answer already, or gets none. */
static bool serve_transfer(struct exchange *exchange)
{
	const struct hosted *zone = zone_named(exchange);
	struct transfer_source source = {
		.zone = zone ? &zone->standing.zone : NULL,
		.acl = zone && !zone->on_trial ? &zone->options->settings->xfr.provide_xfr : NULL,
		.named_only = exchange->server->options->server.tls.auth_xfr_only,
		.edns_size = reply_edns_size(&exchange->reply),
	};
	struct reply *reply = &exchange->reply;
	uint16_t without_zone = reply->early_size;

	/* An IXFR in a datagram is finished as it is made, so it is counted first. */
	if (zone && exchange->query->type == TYPE_IXFR) {
		if (!pass_limiter(exchange))
			return false;
		if (reply->writer.flags & FLAG_TC)
			return true;
	}
	if (zone && source.zone->version) {
		reply_add_version(reply, source.zone);
		reply_add_expire(reply, source.zone);
	}
	source.options = cursor_over(reply->early, reply->early_size);

	int rcode = transfer_serve(exchange->request, exchange->query, &exchange->tsig, &source);

	if (rcode == RCODE_NOERROR)
		return false;
	reply->early_size = without_zone;
	refuse_transfer(reply, (uint8_t)rcode, source.zone);
	return true;
}

/* False if the request gets no answer. */
static bool serve_notify(struct exchange *exchange)
{
	struct channel *main = exchange->server->mirror.main;
	const struct query *query = exchange->query;
	const struct hosted *zone = exchange->server->verifying ? NULL : zone_named(exchange);
	struct ipc_notify notify = {*exchange->request->client, query->serial, query->has_serial};

	if (!main || channel_backlog(main) > BACKLOG_MAX)
		return false;
	if (!query_is_internet(query)) {
		reply_fail(&exchange->reply, RCODE_REFUSED, EDE_NOT_SUPPORTED, NULL);
		return true;
	}
	exchange->reply.rcode = (uint8_t)notify_admit(query, &notify.from, &exchange->tsig,
						      zone ? &zone->options->settings->xfr : NULL);
	/* As in NSD, a refusal has AA only if the request had. */
	exchange->reply.writer.flags |=
		exchange->reply.rcode == RCODE_NOERROR ? FLAG_AA : query->flags & FLAG_AA;
	if (exchange->reply.rcode == RCODE_NOERROR)
		ipc_send_now(main, IPC_NOTIFY, query->name.wire, &notify, sizeof(notify));
	else if (exchange->reply.rcode == RCODE_REFUSED)
		reply_fail(&exchange->reply, RCODE_REFUSED, EDE_PROHIBITED, NULL);
	else
		reply_fail_zone(&exchange->reply, exchange->reply.rcode, NULL);
	return true;
}

/* False if the reply is not to be sent. */
static bool dispatch(struct exchange *exchange, const struct lookup *lookup)
{
	const struct query *query = exchange->query;

	if (exchange->reply.rcode != RCODE_NOERROR)
		return true;
	if (query->opcode == OPCODE_NOTIFY)
		return serve_notify(exchange);
	if (query->opcode == OPCODE_UPDATE)
		return !reception_take(&exchange->server->reception, exchange->request,
				       &exchange->reply, &exchange->tsig);
	if (query->type == TYPE_AXFR || query->type == TYPE_IXFR)
		return serve_transfer(exchange);
	answer_query(lookup, &exchange->reply);
	return true;
}

static int check_signature(struct exchange *exchange)
{
	const struct query *query = exchange->query;
	int rcode = tsig_verify_request(&exchange->tsig, &exchange->server->options->keys,
					query->message, query->size, query->tsig);

	if (rcode != RCODE_NOERROR)
		tsig_log_rejection(&exchange->tsig, &exchange->server->options->keys,
				   address_text(exchange->request->client).text);
	return rcode;
}

/* A request that has no reply by now counts as dropped. */
static void observe(const struct exchange *exchange)
{
	const struct query *query = exchange->query;
	bool names_zone = query->opcode != OPCODE_QUERY || query->type == TYPE_AXFR ||
			  query->type == TYPE_IXFR;
	struct hosted *zone = names_zone && query->spelling ? zone_named(exchange)
							    : hosted_of(exchange->reply.zone);

	observer_note(&exchange->server->observer,
		      &(struct sighting){
			      .request = exchange->request,
			      .query = query,
			      .rate_limited = exchange->rate_limited,
			      .zone = zone ? zone->options : NULL,
			      .zonestats = zone ? zone->options->settings->zonestats : NULL,
			      .binding = zone ? &zone->binding : NULL,
		      });
}

static void check_cookie(struct exchange *exchange, struct cookie *cookie)
{
	const struct server *server = exchange->server;
	const struct edns *edns = &exchange->query->edns;
	struct edns_option option;

	if (!edns_has_option(edns, EDNS_OPTION_COOKIE) || !server->options->server.cookies.answer ||
	    !edns_find_option(edns, EDNS_OPTION_COOKIE, &option))
		return;
	struct cookie_sender sender = {.time = (uint32_t)clock_now()};

	sender.address = address_bytes(exchange->request->client, &sender.address_size);
	cookie_check(cookie, &option, &sender, cookie_jar_secrets(server->mirror.from->cookies));
	/* Unlike a TSIG, which can be replayed from anywhere, it shows the address to be true. */
	if (cookie->state == COOKIE_VALID)
		exchange->flow = NULL;
}

/* Field by field, for the reply is far too large to clear for each query. */
static void exchange_init(struct exchange *exchange, struct server *server, size_t index)
{
	exchange->server = server;
	exchange->request = server->requests[index];
	exchange->query = server->lookups[index].query;
	exchange->flow = server->flows[index].client ? &server->flows[index] : NULL;
	exchange->tsig = (struct tsig){0};
	exchange->rate_limited = false;
}

static void serve(struct server *server, size_t index)
{
	struct request *request = server->requests[index];
	struct exchange exchange;

	exchange_init(&exchange, server, index);

	struct client client = {
		.stream = request->transport != TRANSPORT_UDP,
		.encrypted = transport_is_encrypted(request->transport),
		.http = request->transport == TRANSPORT_HTTPS,
		.keeps_alive =
			request->transport == TRANSPORT_TCP || request->transport == TRANSPORT_TLS,
		.ipv6 = address_family(request->client) == AF_INET6,
		.rotation = server->rotation++,
		.now_ms = server->now_ms,
		.may_query = may_query,
		.context = &exchange,
	};
	bool is_signed = exchange.query->tsig != 0;
	int rcode = is_signed ? check_signature(&exchange) : RCODE_NOERROR;

	check_cookie(&exchange, &client.cookie);
	client.trailer_size = is_signed ? (uint16_t)tsig_size(&exchange.tsig) : 0;
	reply_start(&exchange.reply, exchange.query, &server->options->server.answer, &client,
		    request->reply, request->reply_capacity);
	if (rcode != RCODE_NOERROR)
		exchange.reply.rcode = (uint8_t)rcode;
	if (dispatch(&exchange, &server->lookups[index]) && pass_limiter(&exchange)) {
		size_t size = reply_finish(&exchange.reply);

		if (is_signed && size + client.trailer_size <= request->reply_capacity)
			size = tsig_sign(&exchange.tsig, request->reply, size);
		request->reply_size = size;
	}
	if (is_signed)
		tsig_end(&exchange.tsig);
	if (!request->deferral)
		observe(&exchange);
}

/* Starts loading the counts that a reply is likely to be judged by, if it has a limit. */
static void foresee_flow(struct server *server, size_t index)
{
	const struct limiter_options *rrl = &server->options->server.rrl;
	const struct lookup *lookup = &server->lookups[index];
	const struct request *request = server->requests[index];
	struct flow *flow = &server->flows[index];

	flow->client = NULL;
	if (!(rrl->ratelimit || rrl->whitelist_ratelimit) || !server->limiter ||
	    request->transport != TRANSPORT_UDP)
		return;
	flow->whitelist =
		lookup->zone ? hosted_of(lookup->zone)->options->settings->rrl_whitelist : 0;
	if (!rrl->ratelimit && !flow->whitelist)
		return;
	flow->client = request->client;
	flow->type = lookup->query->type;
	flow->subject = lookup_subject(lookup);
	limiter_locate(server->limiter, flow);
}

void server_answer(void *context, struct request *requests, size_t count)
{
	struct server *server = context;
	size_t parsed = 0;

	observer_begin_batch(&server->observer);
	for (size_t i = 0; i < count; i++) {
		struct query *query = &server->queries[parsed];

		if (!query_parse(query, requests[i].message, requests[i].size) ||
		    (query->opcode == OPCODE_UPDATE && server->options->server.drop_updates)) {
			observer_note(&server->observer,
				      &(struct sighting){.request = &requests[i]});
			continue;
		}
		if (query->opcode == OPCODE_UPDATE && server->options->takes_updates &&
		    !server->verifying)
			query_parse_update(query);
		server->lookups[parsed].query = query;
		server->requests[parsed++] = &requests[i];
	}
	answer_prepare(&server->mirror.from->hosting->zones, server->lookups, parsed);
	for (size_t i = 0; i < parsed; i++)
		foresee_flow(server, i);
	server->now_ms = loop_now_ms();
	for (size_t i = 0; i < parsed; i++)
		serve(server, i);
}

static void on_message(void *context, enum ipc_type type, struct hosted *zone,
		       const struct ipc_message *message)
{
	struct server *server = context;
	struct ipc_expiry expiry;

	if (type == IPC_AMENDED)
		reception_answer(&server->reception, message);
	/* The update that would renew an expired zone must be there for its verifier to query. */
	if (type == IPC_EXPIRY && !server->verifying && ipc_body(message, &expiry, sizeof(expiry)))
		hosted_set_expiry(zone, &expiry);
}

struct server *server_new(const struct inheritance *from, unsigned index, bool verifying,
			  struct listener_options *options)
{
	struct server *server = xcalloc(1, sizeof(*server));

	server->options = from->options;
	server->verifying = verifying;
	server->limiter = verifying ? NULL : limiter_new(&from->options->server.rrl);
	cookie_jar_seal(from->cookies);
	observer_start(&server->observer,
		       census_confine(from->census, verifying ? SIZE_MAX : index),
		       &from->options->dnstap, options);
	mirror_start(&server->mirror, from, on_message, server);
	reception_init(&server->reception, &server->mirror, &server->observer);
	return server;
}

void server_main(const struct inheritance *from, const struct sockets *sockets, unsigned index,
		 bool verifying)
{
	struct listener_options options = from->options->server.listener;
	struct server *server = server_new(from, index, verifying, &options);

	options.server = index;
	options.tls = tls_set_find(from->tls, CREDENTIALS_TLS);
	options.tls_auth = tls_set_find(from->tls, CREDENTIALS_TLS_AUTH);
	options.https = tls_set_find(from->tls, CREDENTIALS_HTTPS);

	struct listener *listener = listener_open(sockets, &options, server_answer, server);

	containment_enter(from->options);
	loop_run();
	listener_close(listener);
	reception_free(&server->reception);
	limiter_free(server->limiter);
	free(server);
}
