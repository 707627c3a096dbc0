#include "util/time_text.h"

#include <stdio.h>
#include <time.h>

#include "util/calendar.h"

struct time_text time_text(int64_t seconds)
{
	time_t time = (time_t)seconds;
	struct time_text out;
	struct tm local;

	if (localtime_r(&time, &local) &&
	    strftime(out.text, sizeof(out.text), "%Y-%m-%dT%H:%M:%S", &local))
		return out;
	return (struct time_text){"unknown"};
}

struct time_text time_text_http(int64_t seconds)
{
	static const char days[][4] = {"Thu", "Fri", "Sat", "Sun", "Mon", "Tue", "Wed"};
	static const char months[][4] = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
					 "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};
	uint64_t since = seconds > 0 ? (uint64_t)seconds : 0;
	uint64_t stamp = calendar_stamp(since);
	unsigned date = (unsigned)(stamp / 1000000);
	unsigned time = (unsigned)(stamp % 1000000);
	struct time_text out;

	snprintf(out.text, sizeof(out.text), "%.3s, %02u %.3s %04u %02u:%02u:%02u GMT",
		 days[since / 86400 % 7], date % 100, months[date / 100 % 100 - 1],
		 date / 10000 % 10000, time / 10000, time / 100 % 100, time % 100);
	return out;
}
