/* Internal to net/: a listener's TCP sockets, and which clients may stay connected to them. */
#ifndef NET_TCP_H
#define NET_TCP_H

#include "net/batch.h"

struct tcp;

struct tcp *tcp_new(struct request_batch *batch, const struct listener_options *options,
		    size_t socket_count);
void tcp_serve(struct tcp *tcp, const struct server_socket *socket);
void tcp_free(struct tcp *tcp);

#endif
