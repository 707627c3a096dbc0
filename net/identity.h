/* Who a TLS client has proved to be, with a certificate that we trust. */
#ifndef NET_IDENTITY_H
#define NET_IDENTITY_H

#include <stdbool.h>

struct identity;

/* The certificate's first DNS name, or else its common name, or else "": the client's own text. */
const char *identity_name(const struct identity *identity);

/* Whether the certificate is for `name`, by the rules for a server's (RFC 6125). Takes NULL too. */
bool identity_is(const struct identity *identity, const char *name);

#endif
