/* A time of day as text: in the shape of NSD's logs and zonestatus, or in HTTP's. */
#ifndef UTIL_TIME_TEXT_H
#define UTIL_TIME_TEXT_H

#include <stdint.h>

/* Returned by value, so that time_text(now).text can be an argument of a log call. */
struct time_text {
	char text[32];
};

/* "2026-01-31T12:00:00" in local time, from seconds since the epoch. */
struct time_text time_text(int64_t seconds);

/* "Sat, 31 Jan 2026 12:00:00 GMT" (RFC 9110, 5.6.7), whatever the locale. It opens no file. */
struct time_text time_text_http(int64_t seconds);

#endif
