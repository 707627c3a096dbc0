#include "insight/traffic.h"

/* clang-format off */
#define ONLY(counter) {(counter), (counter) + 1}

const struct traffic_row traffic_rows[] = {
	{{COUNT_UDP, COUNT_HTTPS6 + 1}, NULL,
	 .family = {"queries_total", "Messages received."}},
	{{COUNT_TYPE, COUNTERS}, "type.",
	 .family = {"queries_by_type_total", "Queries, by the type asked for."}, "type"},
	{{COUNT_OPCODE, COUNT_OPCODE + CODES_COUNTED}, "opcode.",
	 .family = {"queries_by_opcode_total", "Queries, by opcode."}, "opcode"},
	{{COUNT_CLASS, COUNT_CLASS + CLASSES_COUNTED}, "class.",
	 .family = {"queries_by_class_total", "Queries, by class."}, "class"},
	{{COUNT_RCODE, COUNT_RCODE + CODES_COUNTED}, "rcode.",
	 .family = {"queries_by_rcode_total", "Answers, by the rcode in their header."}, "rcode"},
	{ONLY(COUNT_EDNS), "edns",
	 .family = {"queries_with_edns_total", "Queries with EDNS."}},
	{ONLY(COUNT_EDNS_FAILED), "ednserr",
	 .family = {"queries_with_edns_failed_total",
		    "Queries with an EDNS version other than 0."}},
	{{COUNT_UDP, COUNT_TCP}, "",
	 .family = {"queries_by_transport_total", "Messages received over UDP."}, "transport"},
	{{COUNT_TCP, COUNT_HTTPS6 + 1}, "",
	 .family = {"connections_total", "Messages received over connections."}, "transport"},
	{ONLY(COUNT_WITHOUT_AA), "answer_wo_aa",
	 .family = {"answers_without_aa_total", "NOERROR answers without AA, such as referrals."}},
	{ONLY(COUNT_RECEIVE_FAILED), "rxerr",
	 .family = {"queries_rx_failed_total", "Failures to receive over UDP."}},
	{ONLY(COUNT_SEND_FAILED), "txerr",
	 .family = {"answers_tx_failed_total", "Answers that could not be sent over UDP."}},
	{ONLY(COUNT_AXFR), .line = "raxfr"},
	{ONLY(COUNT_IXFR), .line = "rixfr"},
	{{COUNT_AXFR, COUNT_IXFR + 1}, NULL,
	 .family = {"xfr_requests_served_total", "Transfer requests that were granted."},
	 "xfrtype"},
	{ONLY(COUNT_TRUNCATED), "truncated",
	 .family = {"answers_truncated_total", "Answers with TC."}},
	{ONLY(COUNT_DROPPED), "dropped",
	 .family = {"queries_dropped_total", "Messages that got no answer."}},
	{ONLY(COUNT_RATE_LIMITED), "ratelimited",
	 .family = {"queries_rate_limited_total",
		    "Queries dropped or truncated by rate limiting."}},
};
/* clang-format on */

const size_t traffic_row_count = COUNT_OF(traffic_rows);
