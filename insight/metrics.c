#include "insight/metrics.h"

#include <stdio.h>
#include <stdlib.h>

#include "config.h"
#include "insight/traffic.h"
#include "util/shared.h"

#define NSD "nsd_"
#define ZONESTATS "nsd_zonestats_"
#define ASSAY "assay_"

static const struct family zone_families[ZONE_GAUGES] = {
	[GAUGE_SERIAL] = {"zone_serial", "The serial of the published version."},
	[GAUGE_SERVED] = {"zone_served", "0 if the zone has no version, or has expired."},
	[GAUGE_REFUSED] = {"zone_last_verdict_refused",
			   "1 if the last candidate was refused, or could not be checked."},
	[GAUGE_HELD_AGE] = {"zone_held_age_seconds", "How long a candidate has awaited review."},
	[GAUGE_PENDING_AGE] = {"zone_pending_age_seconds",
			       "How long a candidate has awaited its verdict."},
	[GAUGE_SIGNATURE_EXPIRY] = {"zone_signature_expiry_seconds",
				    "Time until the first RRset has no valid signature."},
	[GAUGE_EXPIRY] = {"zone_expiry_seconds", "Time until a secondary zone expires."},
};

static const struct family worst_families[ZONE_GAUGES] = {
	[GAUGE_HELD_AGE] = {"oldest_held_age_seconds", "The longest wait for review."},
	[GAUGE_PENDING_AGE] = {"oldest_pending_age_seconds", "The longest wait for a verdict."},
	[GAUGE_SIGNATURE_EXPIRY] = {"earliest_signature_expiry_seconds",
				    "Time until an RRset of any zone has no valid signature."},
	[GAUGE_EXPIRY] = {"earliest_zone_expiry_seconds", "Time until any secondary zone expires."},
};

enum chapter {
	CHAPTER_DAEMON,
	CHAPTER_ZONES,
	CHAPTER_GROUPS
};

struct metrics {
	struct bulletin bulletin;
	struct inventory inventory;
	enum chapter chapter;
	size_t family;
	size_t zone;       /* within the family: the next, */
	const char *group; /* or the last */
};

/* A group lacks the types that nobody has asked it for, which would be most of its series. */
static void print_traffic(const struct traffic_row *row, const struct counts *counts,
			  const char *group, struct buffer *out)
{
	const char *prefix = group ? ZONESTATS : NSD;
	struct sample sum = {.labels = {{"zone", group}}};

	for (unsigned i = row->span.first; i < row->span.end; i++) {
		int64_t value = (int64_t)counts->of[i];

		sum.value += value;
		if (row->label && (value || (counter_is_usual(i) && (!group || i < COUNT_TYPE))))
			expose_sample(out, prefix, row->family.stem,
				      (struct sample){.labels = {{row->label, COUNTER_TEXT(i)},
								 {"zone", group}},
						      .value = value});
	}
	if (!row->label)
		expose_sample(out, prefix, row->family.stem, sum);
}

static void print_servers(const struct census *census, struct buffer *out)
{
	struct counts counts;

	expose_heading(out, NSD, &traffic_rows[0].family);
	for (size_t i = 0; i < census->count; i++) {
		uint64_t queries = counts_queries(census->stations[i].sheet.total);
		char number[24];

		snprintf(number, sizeof(number), "%zu", i);
		expose_sample(
			out, NSD, traffic_rows[0].family.stem,
			(struct sample){.labels = {{"server", number}}, .value = (int64_t)queries});
	}
	census_read(census, NULL, SPAN_ALL, &counts);
	for (size_t i = 1; i < traffic_row_count; i++) {
		if (!traffic_rows[i].family.stem)
			continue;
		expose_heading(out, NSD, &traffic_rows[i].family);
		print_traffic(&traffic_rows[i], &counts, NULL, out);
	}
}

static void print_process(const struct census *census, struct buffer *out)
{
	static const struct family up = {"time_up_seconds_total", "Time since the daemon started."};
	static const struct family build = {"build_info", "The daemon's version."};

	expose_heading(out, NSD, &up);
	expose_sample(
		out, NSD, up.stem,
		(struct sample){.value = loop_now_ms() - census->boot_ms, .in_thousandths = true});
	expose_heading(out, ASSAY, &build);
	expose_sample(out, ASSAY, build.stem,
		      (struct sample){.labels = {{"version", PACKAGE_VERSION}}, .value = 1});
}

static void print_inventory(const struct inventory *inventory, struct buffer *out)
{
	const struct {
		const char *prefix;
		struct family family;
		uint64_t value;
	} rows[] = {
		{NSD, {"size_db_on_disk_bytes", "The store's packs."}, inventory->store_size},
		{NSD, {"size_db_in_mem_bytes", "The published versions."}, inventory->served_size},
		{NSD,
		 {"size_xfrd_in_mem_bytes", "What xfrd keeps of zones."},
		 inventory->xfrd_size},
		{NSD, {"size_config_on_disk_bytes", "The zonelistfile."}, inventory->zonelist_size},
		{NSD, {"size_config_in_mem_bytes", "The zones' options."}, inventory->config_size},
		{NSD, {"zones_primary", "Zones without request-xfr."}, inventory->primaries},
		{NSD, {"zones_secondary", "Zones with request-xfr."}, inventory->secondaries},
		{ASSAY,
		 {"zones_unserved", "Zones with no version, or expired."},
		 inventory->unserved},
		{ASSAY,
		 {"zones_expired", "Secondary zones that have expired."},
		 inventory->expired},
		{ASSAY,
		 {"zones_refused", "Zones whose last candidate failed."},
		 inventory->refused},
		{ASSAY, {"zones_held", "Zones with a candidate awaiting review."}, inventory->held},
		{ASSAY,
		 {"zones_unlisted", "Zones that metrics-zone-limit leaves without series."},
		 inventory->primaries + inventory->secondaries - inventory->count},
	};

	for (size_t i = 0; i < COUNT_OF(rows); i++)
		expose_single(out, rows[i].prefix, rows[i].family, (int64_t)rows[i].value);
	for (enum zone_gauge gauge = 0; gauge < ZONE_GAUGES; gauge++)
		if (inventory->worst[gauge] != GAUGE_ABSENT)
			expose_single(out, ASSAY, worst_families[gauge], inventory->worst[gauge]);
}

static void print_verdicts(const struct gate_counts *gate, struct buffer *out)
{
	static const struct family family = {"verdicts_total", "Verdicts, by kind and source."};

	expose_heading(out, ASSAY, &family);
	for (enum verdict_kind kind = 0; kind < VERDICT_KINDS; kind++) {
		for (enum verdict_source source = 0; source < VERDICT_SOURCES; source++) {
			struct sample sample = {
				.labels = {{"verdict", verdict_kind_words[kind]},
					   {"source", verdict_source_words[source]}},
				.value = (int64_t)shared_load(&gate->verdicts[kind][source]),
			};

			if (sample.value || (kind >= KIND_APPROVED) == (source == SOURCE_OPERATOR))
				expose_sample(out, ASSAY, family.stem, sample);
		}
	}
}

static void print_audits(const struct gate_counts *gate, struct buffer *out)
{
	static const struct family family = {"audit_duration_seconds", "The time an audit takes."};
	int64_t count = 0;

	expose_heading(out, ASSAY, &family);
	for (size_t i = 0; i < AUDIT_BUCKETS; i++) {
		char bound[24] = "+Inf";

		if (i < AUDIT_BUCKETS - 1)
			snprintf(bound, sizeof(bound), "%g", audit_bounds_ms[i] / 1000.0);
		count += (int64_t)shared_load(&gate->audits[i]);
		expose_sample(out, ASSAY, "audit_duration_seconds_bucket",
			      (struct sample){.labels = {{"le", bound}}, .value = count});
	}
	expose_sample(out, ASSAY, "audit_duration_seconds_sum",
		      (struct sample){.value = (int64_t)shared_load(&gate->audit_ms),
				      .in_thousandths = true});
	expose_sample(out, ASSAY, "audit_duration_seconds_count", (struct sample){.value = count});
}

static void print_dnstap(const struct census *census, struct buffer *out)
{
	const struct dnstap_counts *counts = &census->totals->dnstap;
	uint64_t dropped = shared_load(&counts->dropped);

	for (size_t i = 0; i < census->count; i++)
		dropped += tap_ring_dropped(census->stations[i].ring);
	expose_single(out, ASSAY, (struct family){"dnstap_connected", "1 while a reader is there."},
		      (int64_t)shared_load(&counts->connected));
	expose_single(out, ASSAY,
		      (struct family){"dnstap_sent_total", "Messages written to the reader."},
		      (int64_t)shared_load(&counts->sent));
	expose_single(out, ASSAY,
		      (struct family){"dnstap_dropped_total", "Messages that no reader took."},
		      (int64_t)dropped);
}

static void print_daemon(const struct inventory *inventory, struct buffer *out)
{
	const struct census *census = inventory->insight->census;

	print_servers(census, out);
	print_process(census, out);
	print_inventory(inventory, out);
	print_verdicts(&census->totals->gate, out);
	print_audits(&census->totals->gate, out);
	if (census->stations[0].ring)
		print_dnstap(census, out);
}

/* These two print one zone's or group's part of one family, and are false after the last. */
static bool step_zones(struct metrics *metrics, struct buffer *out)
{
	if (!metrics->inventory.count)
		return false;
	const struct family *family = &zone_families[metrics->family];
	const struct zone_gauges *zone = &metrics->inventory.zones[metrics->zone];
	int64_t value = zone->of[metrics->family];

	if (!metrics->zone)
		expose_heading(out, ASSAY, family);
	if (value != GAUGE_ABSENT)
		expose_sample(out, ASSAY, family->stem,
			      (struct sample){.labels = {{"zone", zone->label}}, .value = value});
	metrics->zone = (metrics->zone + 1) % metrics->inventory.count;
	return metrics->zone || ++metrics->family < ZONE_GAUGES;
}

static bool step_groups(struct metrics *metrics, struct buffer *out)
{
	const struct insight *insight = metrics->inventory.insight;
	const struct traffic_row *row = &traffic_rows[metrics->family];
	bool is_first = !metrics->group;
	struct counts counts;

	metrics->group = row->family.stem ? groups_after(&insight->groups, metrics->group) : NULL;
	if (!metrics->group)
		return ++metrics->family < traffic_row_count;
	if (is_first)
		expose_heading(out, ZONESTATS, &row->family);
	census_read(insight->census, metrics->group, row->span, &counts);
	print_traffic(row, &counts, metrics->group, out);
	return true;
}

static bool step(struct bulletin *bulletin, struct buffer *out)
{
	struct metrics *metrics = CONTAINER_OF(bulletin, struct metrics, bulletin);

	if (metrics->chapter == CHAPTER_GROUPS)
		return step_groups(metrics, out);
	if (metrics->chapter == CHAPTER_ZONES && !step_zones(metrics, out)) {
		metrics->chapter = CHAPTER_GROUPS;
		metrics->family = 0;
	} else if (metrics->chapter == CHAPTER_DAEMON && !inventory_step(&metrics->inventory)) {
		print_daemon(&metrics->inventory, out);
		metrics->chapter = CHAPTER_ZONES;
	}
	return true;
}

static void free_metrics(struct bulletin *bulletin)
{
	struct metrics *metrics = CONTAINER_OF(bulletin, struct metrics, bulletin);

	inventory_free(&metrics->inventory);
	free(metrics);
}

struct bulletin *metrics_bulletin(struct insight *insight)
{
	struct metrics *metrics = xmalloc(sizeof(*metrics));

	*metrics = (struct metrics){.bulletin = {step, free_metrics}};
	inventory_start(&metrics->inventory, insight, insight->zone_limit);
	return &metrics->bulletin;
}
