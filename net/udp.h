/* Internal to net/: a listener's UDP sockets. */
#ifndef NET_UDP_H
#define NET_UDP_H

#include "net/batch.h"

struct udp;

struct udp *udp_new(struct request_batch *batch, const struct listener_options *options);
void udp_serve(struct udp *udp, const struct server_socket *socket);
void udp_free(struct udp *udp);

#endif
