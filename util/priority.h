/*
 * Who goes first when our processes share a core with each other or with other programs. These are
 * wishes: where the kernel does not know or allow one, nothing changes.
 */
#ifndef UTIL_PRIORITY_H
#define UTIL_PRIORITY_H

/*
 * Finds out whether we may ask at all. A system call filter cannot be read, and that of Debian's
 * nsd.service kills for asking, so a child tries first. Call it before any handler reaps children.
 * Without it, the other two do nothing.
 */
void priority_init(void);

/* For work that nobody waits for. */
void priority_lower(void);

/*
 * For a process that is woken often and is soon done. It gets the same share of the core in shorter
 * turns, and so need not wait for the end of another's (Linux 6.12 and later).
 */
void priority_be_prompt(void);

#endif
