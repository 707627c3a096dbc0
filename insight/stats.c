#include "insight/stats.h"

#include <inttypes.h>
#include <stdlib.h>

#include "insight/traffic.h"
#include "util/clock.h"
#include "util/escape.h"
#include "util/log.h"

struct stats {
	struct bulletin bulletin;
	struct inventory inventory;
	bool reset;
	const char *group; /* the next to print; NULL until the totals are out */
};

static void print_counts(const char *prefix, const struct counts *counts, struct buffer *out)
{
	for (const struct traffic_row *row = traffic_rows; row < traffic_rows + traffic_row_count;
	     row++) {
		bool several = row->span.end - row->span.first > 1;

		for (unsigned i = row->span.first; row->line && i < row->span.end; i++)
			if (counts->of[i] || counter_is_usual(i))
				buffer_printf(out, "%snum.%s%s=%" PRIu64 "\n", prefix, row->line,
					      several ? COUNTER_TEXT(i) : "", counts->of[i]);
	}
}

static void subtract(struct counts *counts, const struct counts *reported)
{
	for (size_t i = 0; i < COUNTERS; i++)
		counts->of[i] -= reported->of[i];
}

/* Each server is read once, so that the lines agree with one another. */
static void print_servers(const struct stats *stats, struct counts *sum, struct buffer *out)
{
	const struct census *census = stats->inventory.insight->census;

	for (size_t i = 0; i < census->count; i++) {
		const struct station *station = &census->stations[i];
		struct counts own = {0};

		counts_add(&own, station->sheet.total);
		counts_add(sum, &own);
		buffer_printf(out, "server%zu.queries=%" PRIu64 "\n", i,
			      counts_queries(&own) - *station->reported_queries);
		if (stats->reset)
			*station->reported_queries = counts_queries(&own);
	}
}

static void print_time(const char *name, int64_t milliseconds, struct buffer *out)
{
	buffer_printf(out, "time.%s=%" PRId64 ".%03d000\n", name, milliseconds / 1000,
		      (int)(milliseconds % 1000));
}

static void print_totals(const struct stats *stats, struct buffer *out)
{
	const struct inventory *inventory = &stats->inventory;
	const struct census *census = inventory->insight->census;
	int64_t now_ms = loop_now_ms();
	struct counts counts = {0};

	print_servers(stats, &counts, out);
	subtract(&counts, census->reported.total);
	buffer_printf(out, "num.queries=%" PRIu64 "\n", counts_queries(&counts));
	print_time("boot", now_ms - census->boot_ms, out);
	print_time("elapsed", now_ms - census->totals->reset_ms, out);
	buffer_printf(out,
		      "size.db.disk=%" PRIu64 "\nsize.db.mem=%" PRIu64 "\nsize.xfrd.mem=%" PRIu64
		      "\nsize.config.disk=%" PRIu64 "\nsize.config.mem=%" PRIu64 "\n",
		      inventory->store_size, inventory->served_size, inventory->xfrd_size,
		      inventory->zonelist_size, inventory->config_size);
	print_counts("", &counts, out);
	buffer_printf(out,
		      "zone.primary=%" PRIu64 "\nzone.secondary=%" PRIu64 "\nzone.master=%" PRIu64
		      "\nzone.slave=%" PRIu64 "\n",
		      inventory->primaries, inventory->secondaries, inventory->primaries,
		      inventory->secondaries);
	if (stats->reset) {
		counts_add(census->reported.total, &counts);
		census->totals->reset_ms = now_ms;
	}
}

static void note_reported(struct sheet *reported, const char *group, const struct counts *counts)
{
	struct tally *tally = NULL;

	for (unsigned i = 0; i < COUNTERS; i++) {
		if (counts->of[i] && !tally)
			tally = sheet_tally(reported, group);
		if (counts->of[i] && tally)
			sheet_add(reported, tally, i, counts->of[i]);
	}
}

static void print_group(const struct stats *stats, struct buffer *out)
{
	struct census *census = stats->inventory.insight->census;
	struct buffer prefix = {0};
	struct counts reported = {0};
	struct counts counts;

	census_read(census, stats->group, SPAN_ALL, &counts);
	sheet_read(&census->reported, stats->group, SPAN_ALL, &reported);
	subtract(&counts, &reported);
	escape_append(&prefix, stats->group);
	buffer_u8(&prefix, '.');
	buffer_printf(out, "%snum.queries=%" PRIu64 "\n", buffer_text(&prefix),
		      counts_queries(&counts));
	print_counts(buffer_text(&prefix), &counts, out);
	if (stats->reset)
		note_reported(&census->reported, stats->group, &counts);
	buffer_free(&prefix);
}

static bool step(struct bulletin *bulletin, struct buffer *out)
{
	struct stats *stats = CONTAINER_OF(bulletin, struct stats, bulletin);

	if (stats->group)
		print_group(stats, out);
	else if (inventory_step(&stats->inventory))
		return true;
	else
		print_totals(stats, out);
	stats->group = groups_after(&stats->inventory.insight->groups, stats->group);
	return stats->group != NULL;
}

static void free_stats(struct bulletin *bulletin)
{
	struct stats *stats = CONTAINER_OF(bulletin, struct stats, bulletin);

	inventory_free(&stats->inventory);
	free(stats);
}

struct bulletin *stats_bulletin(struct insight *insight, bool reset)
{
	struct stats *stats = xmalloc(sizeof(*stats));

	*stats = (struct stats){.bulletin = {step, free_stats}, .reset = reset};
	inventory_start(&stats->inventory, insight, 0);
	return &stats->bulletin;
}

static void log_types(const struct counts *counts, int64_t now, int64_t boot)
{
	enum {
		LINE_FULL = 960
	};
	struct buffer line = {0};

	for (unsigned i = COUNT_TYPE; i < COUNTERS; i++) {
		if (counts->of[i])
			buffer_printf(&line, " %s=%" PRIu64, COUNTER_TEXT(i), counts->of[i]);
		if (line.size > LINE_FULL || (line.size && i == COUNTERS - 1)) {
			log_info("NSTATS %" PRId64 " %" PRId64 "%s", now, boot, buffer_text(&line));
			line.size = 0;
		}
	}
	buffer_free(&line);
}

/* The fields that are 0 are about resolving, which BIND 8 did. */
static void log_traffic(const struct counts *counts, int64_t now, int64_t boot)
{
	const uint64_t *of = counts->of;
	const uint64_t *rcodes = &of[COUNT_RCODE];
	uint64_t udp = of[COUNT_UDP] + of[COUNT_UDP6];
	uint64_t answers = udp > of[COUNT_DROPPED] ? udp - of[COUNT_DROPPED] : 0;

	log_info("XSTATS %" PRId64 " %" PRId64 " RR=%" PRIu64
		 " RNXD=0 RFwdR=0 RDupR=0 RFail=0 RFErr=0 RErr=0 RAXFR=%" PRIu64 " RIXFR=%" PRIu64
		 " RLame=0 ROpts=0 SSysQ=0 SAns=%" PRIu64 " SFwdQ=0 SDupQ=0 SErr=%" PRIu64
		 " RQ=%" PRIu64 " RIQ=0 RFwdQ=0 RDupQ=0 RTCP=%" PRIu64 " SFwdR=0 SFail=%" PRIu64
		 " SFErr=%" PRIu64 " SNaAns=%" PRIu64 " SNXD=%" PRIu64
		 " RUQ=0 RURQ=0 RUXFR=0 RUUpd=%" PRIu64,
		 now, boot, of[COUNT_DROPPED], of[COUNT_AXFR], of[COUNT_IXFR], answers,
		 of[COUNT_SEND_FAILED], of[COUNT_OPCODE + OPCODE_QUERY],
		 of[COUNT_TCP] + of[COUNT_TCP6], rcodes[RCODE_SERVFAIL], rcodes[RCODE_FORMERR],
		 of[COUNT_WITHOUT_AA], rcodes[RCODE_NXDOMAIN], of[COUNT_OPCODE + OPCODE_UPDATE]);
}

void stats_log(const struct census *census)
{
	int64_t now = clock_now();

	for (size_t i = 0; i < census->count; i++) {
		struct counts counts = {0};

		counts_add(&counts, census->stations[i].sheet.total);
		log_types(&counts, now, census->boot);
		log_traffic(&counts, now, census->boot);
	}
}
