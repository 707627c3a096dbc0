/* Internal to net/: a circular list of links that are embedded in its items. */
#ifndef NET_LIST_H
#define NET_LIST_H

#include <stdbool.h>

struct list_link {
	struct list_link *previous;
	struct list_link *next;
};

static inline void list_init(struct list_link *list)
{
	list->previous = list->next = list;
}

static inline bool list_empty(const struct list_link *list)
{
	return list->next == list;
}

static inline void list_append(struct list_link *list, struct list_link *link)
{
	*link = (struct list_link){.previous = list->previous, .next = list};
	list->previous->next = link;
	list->previous = link;
}

/* Removing a link twice is harmless. */
static inline void list_remove(struct list_link *link)
{
	link->previous->next = link->next;
	link->next->previous = link->previous;
	list_init(link);
}

#endif
