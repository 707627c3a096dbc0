#include "store/version.h"

#include "store/image.h"
#include "util/copy.h"
#include "util/prefetch.h"
#include "util/slab.h"

struct version *version_new(struct blob *base, struct blob *middle, struct blob *overlay)
{
	struct version *version = slab_alloc(sizeof(*version));
	const struct image *top = image_of(overlay ? overlay : base);

	*version = (struct version){
		.base = blob_retain(base),
		.middle = blob_retain(middle),
		.overlay = blob_retain(overlay),
		.apex = image_at(top, top->apex),
		.origin = top->origin,
		.references = 1,
		.origin_length = (uint8_t)name_length(top->origin),
		.origin_labels = (uint8_t)name_labels(top->origin),
		.denial = top->denial,
	};
	struct record soa = version_soa(version);

	version->serial = record_soa(&soa).serial;
	version->secure = node_set(version->apex, TYPE_SOA)->signature_count > 0;
	return version;
}

struct version *version_with_history(const struct version *version, struct blob *history)
{
	struct version *copy = version_new(version->base, version->middle, version->overlay);

	copy->history = blob_retain(history);
	return copy;
}

struct version *version_retain(struct version *version)
{
	if (version)
		version->references++;
	return version;
}

/* NOLINTNEXTLINE(misc-no-recursion): an input has no input of its own. */
void version_release(struct version *version)
{
	if (!version || --version->references)
		return;
	for (enum layer layer = 0; layer < LAYERS; layer++)
		blob_release(version->layers[layer]);
	blob_release(version->history);
	blob_release(version->file);
	version_release(version->input);
	slab_free(version, sizeof(*version));
}

size_t version_size(const struct version *version, enum layer lowest)
{
	size_t size = 0;

	for (enum layer layer = lowest; layer < LAYERS; layer++)
		size += version->layers[layer] ? version->layers[layer]->size : 0;
	return size;
}

struct record version_soa(const struct version *version)
{
	struct record soa = {.owner = version->origin, .type = TYPE_SOA};

	rrset_read(rrset_records(node_set(version->apex, TYPE_SOA)), &soa);
	return soa;
}

size_t version_owner(const struct version *version, const struct node *node,
		     uint8_t out[NAME_WIRE_MAX])
{
	copy_short(out, node_labels(node), node->labels_size);
	copy_short(out + node->labels_size, version->origin, version->origin_length);
	return (size_t)node->labels_size + version->origin_length;
}

const struct node *version_lookup(const struct version *version, enum space space,
				  struct labels labels)
{
	const struct image *base = image_of(version->base);
	uint64_t hash = image_hash(base, space, labels);

	for (enum layer layer = LAYER_OVERLAY; layer && version->layers[layer]; layer--) {
		const struct node *node =
			image_find(image_of(version->layers[layer]), space, labels, hash);

		if (node)
			return node->flags & NODE_TOMBSTONE ? NULL : node;
	}
	return image_find(base, space, labels, hash);
}

/* The ancestor of `name` that has `count` labels, without the zone's name. */
static struct labels ancestor(const struct version *version, const struct name *name,
			      unsigned count)
{
	size_t start = name->offsets[name->labels - count];

	return (struct labels){name->wire + start, name->length - start - version->origin_length};
}

void version_find(const struct version *version, const struct name *name, struct match *match)
{
	const struct node *node = version->apex;
	unsigned count = version->origin_labels;

	for (; count < name->labels && !node_occludes(node); count++) {
		const struct node *child =
			version_lookup(version, SPACE_NAMES, ancestor(version, name, count + 1));

		if (!child)
			break;
		node = child;
	}
	*match = (struct match){node, (uint8_t)count, count == name->labels};
}

const struct node *version_node(const struct version *version, const uint8_t *name)
{
	if (!name_within(name, version->origin))
		return NULL;
	return version_lookup(version, SPACE_NAMES, version_labels(version, name));
}

static bool may_have_wildcard(const struct version *version)
{
	return image_of(version->base)->has_wildcard || image_on_top(version)->has_wildcard ||
	       (version->middle && image_of(version->middle)->has_wildcard);
}

const struct node *version_wildcard(const struct version *version, const struct node *encloser)
{
	if (!may_have_wildcard(version))
		return NULL;
	uint8_t labels[2 + NAME_WIRE_MAX];

	labels[0] = 1;
	labels[1] = '*';
	copy_short(labels + 2, node_labels(encloser), encloser->labels_size);
	return version_lookup(version, SPACE_NAMES,
			      (struct labels){labels, 2U + encloser->labels_size});
}

/* Where the base's index has the first step from the apex towards `name`, if there is a step. */
static const struct index_slot *first_slot(const struct version *version, const struct name *name,
					   uint32_t *tag)
{
	if (name->labels <= version->origin_labels)
		return NULL;
	const struct image *base = image_of(version->base);
	const struct index_slot *slots = image_at(base, base->index.place);
	uint64_t hash =
		image_hash(base, SPACE_NAMES, ancestor(version, name, version->origin_labels + 1U));

	*tag = (uint32_t)hash;
	return slots + image_home(base, hash);
}

void version_prefetch_index(const struct version *version, const struct name *name)
{
	uint32_t tag;
	const struct index_slot *slot = first_slot(version, name, &tag);

	if (slot) {
		prefetch(slot);
		prefetch(slot + 4);
	}
}

void version_prefetch_node(const struct version *version, const struct name *name)
{
	enum {
		NODE_LINES = 3 /* enough for a signed delegation */
	};
	const struct image *base = image_of(version->base);
	const struct index_slot *slots = image_at(base, base->index.place);
	uint32_t tag;

	for (const struct index_slot *slot = first_slot(version, name, &tag);
	     slot && slot < slots + base->index.count && slot->place; slot++) {
		if (slot->tag == tag) {
			prefetch_lines(image_at(base, slot->place), NODE_LINES);
			return;
		}
	}
}

struct host_link version_resolve(const struct version *version, const uint8_t *host)
{
	struct host_link link = {.flags = LINK_INSIDE};
	struct name name;
	struct match match;

	name_init(&name, host);
	version_find(version, &name, &match);

	const struct node *node = match.node;

	if (!match.exact && node_occludes(node)) {
		node = version_node(version, name.wire);
		link.flags |= LINK_OCCLUDED;
	} else if (!match.exact) {
		node = version_wildcard(version, node);
		link.flags |= LINK_WILDCARD;
	}
	if (node && (node->flags & NODE_CUT))
		link.flags |= LINK_OCCLUDED;
	if (node && (node_set(node, TYPE_A) || node_set(node, TYPE_AAAA)))
		link.node = version_reference(version, node);
	return link;
}

static bool touches_way(const struct image *overlay, struct labels host)
{
	for (; host.size; host = labels_parent(host))
		if (image_find(overlay, SPACE_NAMES, host, image_hash(overlay, SPACE_NAMES, host)))
			return true;
	return false;
}

/*
 * An entry was worked out from the nodes on the way to its host, and from a wildcard if the host
 * does not exist. It stands unless a layer above its `own` has one of those.
 */
static bool link_outdated(const struct version *version, enum layer own, struct host_link link,
			  const uint8_t *host)
{
	if (own == LAYER_OVERLAY)
		return false;
	const struct image *image = image_of(version->layers[own]);
	const struct node *apex = image_at(image, image->apex);
	struct labels labels = version_labels(version, host);

	/* The apex is in every overlay. */
	if (!labels.size || (version->apex->flags ^ apex->flags) & NODE_DNAME)
		return true;
	for (enum layer layer = LAYER_OVERLAY; layer > own && version->layers[layer]; layer--) {
		image = image_of(version->layers[layer]);
		if ((link.flags & LINK_WILDCARD && image->has_wildcard) ||
		    touches_way(image, labels))
			return true;
	}
	return false;
}

bool version_target(const struct version *version, const struct rrset *set, unsigned index,
		    const uint8_t *host, struct target *target)
{
	if (index >= set->link_count || !(set->links[index].flags & LINK_INSIDE))
		return false;
	struct host_link link = set->links[index];

	if (version->overlay && link_outdated(version, version_layer(version, set), link, host))
		link = version_resolve(version, host);
	if (!link.node)
		return false;
	*target = (struct target){
		.node = version_follow(version, link.node),
		.occluded = link.flags & LINK_OCCLUDED,
		.wildcard = link.flags & LINK_WILDCARD,
	};
	return true;
}
