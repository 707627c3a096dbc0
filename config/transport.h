/* The options about sockets, TLS and CPUs that are more than a field, or depend on one another. */
#ifndef CONFIG_TRANSPORT_H
#define CONFIG_TRANSPORT_H

#include "config/document.h"
#include "net/listener.h"
#include "net/xdp.h"

/* One ip-address option. The other fields are for its struct socket_options. */
struct interface {
	const char *text;
	struct numbers servers;
	bool bind_to_device;
	uint32_t routing_table;
};

struct interfaces {
	struct interface *items;
	size_t count;
};

struct tls_options {
	const char *service_key; /* with `service_pem`, or neither */
	const char *service_pem;
	const char *service_ocsp;
	const char *cert_bundle; /* NULL for the system's */
	bool auth_xfr_only;

	/* What went into the socket options. */
	uint16_t port;
};

/* server-N-cpu-affinity. */
struct pin {
	uint32_t server; /* counted from 1 */
	uint32_t cpu;
};

struct pins {
	struct pin *items;
	size_t count;
};

/* Of several pins for one process, the last counts. Without `cpus`, none does. */
struct affinity_options {
	struct numbers cpus;
	struct numbers xfrd;
	struct pins servers;
};

enum {
	SERVERS_MAX = 1024,
	CPU_MAX = 1023
};

/* `words` follow the address, and end with NULL. */
bool interface_read_attributes(struct interface *interface, char *const *words, struct arena *arena,
			       struct error *error);

/* Appends numbers that white space separates, each within the option's bounds. */
bool numbers_read(struct numbers *numbers, const char *text, const struct option_spec *option,
		  struct arena *arena, struct error *error);

/* These complete and check what the statements have stored. Errors become notes. */
void transport_load_tls_auths(struct document *document);
void transport_resolve_ports(const struct document *document, const struct tls_options *tls,
			     struct socket_options *sockets,
			     const struct listener_options *listener);
void transport_check_xdp(const struct document *document, const struct xdp_settings *xdp);
void transport_check_interfaces(const struct document *document,
				const struct interfaces *interfaces, uint32_t server_count);
void transport_check_affinity(const struct document *document,
			      const struct affinity_options *affinity, uint32_t server_count);

/* For a zone or pattern: warns where a tls-auth does not do what it seems to. */
void transport_check_zone(const struct document *document, const struct body *body,
			  const struct peer *primaries, size_t count, const struct acl *provide_xfr,
			  uint16_t tls_auth_port);

/* Whether a certificate can be checked for that name. */
bool tls_name_is_usable(const char *name);

/* NULL if there is no such clause. */
struct tls_auth *tls_auth_find(const struct document *document, const char *name);

#endif
