/* Preloaded, it says that the machine has only just started. */
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <unistd.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int sysinfo(struct sysinfo *facts)
{
	int result = (int)syscall(SYS_sysinfo, facts);

	facts->uptime = 0;
	return result;
}
