#include "net/xdp.h"

bool xdp_is_built(void)
{
	return false;
}

struct xdp *xdp_open(const struct xdp_settings *options, const struct sockets *sockets,
		     unsigned server_count, struct error *error)
{
	(void)sockets, (void)server_count;
	error_format(error, "xdp-interface %s: this build has no libxdp", options->interface);
	return NULL;
}

void xdp_list_descriptors(const struct xdp *xdp, unsigned server, struct buffer *descriptors)
{
	(void)xdp, (void)server, (void)descriptors;
}

void xdp_close(struct xdp *xdp)
{
	(void)xdp;
}

struct xdp_service *xdp_serve(const struct xdp *xdp, struct request_batch *batch,
			      const struct listener_options *options)
{
	(void)xdp, (void)batch, (void)options;
	return NULL;
}

void xdp_service_free(struct xdp_service *service)
{
	(void)service;
}
