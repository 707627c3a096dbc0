/* Keys for rollovers: a spare or a new one comes in, and those that are done leave. */
#include "sign/supply.h"

#include <sys/param.h>

#include "sign/stock.h"
#include "store/members.h"
#include "util/log.h"

enum {
	GONE_KEYS_MAX = 8
};

static void add_tag(struct numbers *tags, const struct record *dnskey, struct arena *arena)
{
	tags->items = arena_grow(arena, tags->items, tags->count, sizeof(*tags->items));
	tags->items[tags->count++] = dnskey_tag(dnskey);
}

static struct numbers tags_in_use(const struct supply *supply)
{
	struct arena *arena = supply_site(supply)->arena;
	struct members foreign =
		records_of(node_set(supply->input->apex, TYPE_DNSKEY), supply->input->origin);
	struct numbers tags = {0};

	for (unsigned i = 0; i < supply->state->key_count; i++)
		add_tag(&tags, &supply->state->keys[i].dnskey, arena);
	while (members_next(&foreign))
		add_tag(&tags, &foreign.record, arena);
	return tags;
}

static bool meets(const struct supply *supply, const struct stock *stock, size_t index,
		  const struct key_order *order)
{
	const struct stored_key *key = &stock->keys.items[index];

	if (!supply_can_spare(supply, key, order->algorithm->number, order->flags & DNSKEY_SEP) ||
	    numbers_have(&order->taken, dnskey_tag(&key->dnskey)))
		return false;
	if (key->ours)
		return strcmp(stock->stores[index], supply_home(supply)) == 0 &&
		       dnskey_bits(&key->dnskey) == order->bits;
	return stored_key_publish_time(key) <= supply_site(supply)->now &&
	       (!supply->policy->token || supply->state->adopted_under);
}

static struct managed_key *make_key(const struct supply *supply, const struct stock *stock,
				    struct key_order *order, struct error *error)
{
	struct key_store *store = vault_store(supply->vault, supply_home(supply), error);
	struct stored_key made;

	for (size_t i = 0; i < stock->keys.count; i++)
		add_tag(&order->taken, &stock->keys.items[i].dnskey, supply_site(supply)->arena);
	if (!store || !store->make(store, order, &made, error))
		return NULL;
	log_notice("zone %s: made key %u of algorithm %u, with flags %u",
		   supply_site(supply)->label, dnskey_tag(&made.dnskey), order->algorithm->number,
		   order->flags);
	return state_add_key(supply->state, supply_home(supply), made.locator, &made.dnskey, error);
}

bool supply_provide(const struct supply *supply, const struct key_need *need, struct error *error)
{
	struct key_order order = {DNSKEY_ZONE | need->ksk, algorithm_find(need->algorithm),
				  need->bits, tags_in_use(supply)};
	struct stock stock;
	size_t spare = 0;

	if (!stock_take(supply, &stock, error))
		return false;
	while (spare < stock.keys.count && !meets(supply, &stock, spare, &order))
		spare++;

	struct managed_key *key = spare < stock.keys.count
					  ? stock_take_on(supply, &stock, spare, error)
					  : make_key(supply, &stock, &order, error);

	if (!key)
		return false;
	key->ksk = need->ksk;
	key->zsk = need->zsk;
	return true;
}

void supply_purge(const struct supply *supply)
{
	const struct key_site *site = supply_site(supply);
	struct sign_state *state = supply->state;
	unsigned kept = 0;
	struct error error;

	for (unsigned i = state->key_count; i--;) {
		struct managed_key *key = &state->keys[i];

		if (!key_is_gone(key))
			continue;
		int64_t settled = MAX(key->published.settled, key->signing.settled);
		int64_t grace = kept++ < GONE_KEYS_MAX ? supply->policy->signatures.validity : 0;

		if (settled > site->now - grace)
			continue;
		struct key_store *store = vault_store(supply->vault, key->store, &error);

		if (store ? store->discard(store, key->locator, &error)
			  : !vault_has_store(supply->vault, key->store))
			state_drop_key(state, key);
		else
			log_warning("zone %s: key %u stays in its store: %s", site->label, key->tag,
				    error.text);
	}
}
