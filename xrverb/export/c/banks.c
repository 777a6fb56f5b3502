/* Reading banks. `banks.py` describes the file. */
#include "shell.h"

enum { MOST_PARTS = 4096 };
#define MOST_UNPACKED_BYTES (1LL << 30)

_Alignas(64) static const unsigned char BUILT_IN[] = {
#embed "built_in.xrbank"
};

const part *built_in(int rate, int kind, int index) {
    for (size_t at = sizeof(bank); at < sizeof BUILT_IN;) {
        const part *found = (const part *)(BUILT_IN + at);
        if (found->rate == rate && found->kind == kind && !index--) return found;
        at += sizeof *found + found->stored_bytes;
    }
    return NULL;
}

/* The parts for one rate, each with its asset unpacked and checked. */
typedef struct {
    int count;
    part parts[MOST_PARTS];
    void *assets[MOST_PARTS];
} unpacked;

static int check_header(const char *bytes, size_t size) {
    bank header;
    if (size < sizeof header) return XRVERB_DAMAGED;
    memcpy(&header, bytes, sizeof header);
    if (memcmp(header.magic, MAGIC, sizeof MAGIC)) return XRVERB_DAMAGED;
    if (memcmp(header.build, BUILD, sizeof BUILD)) return XRVERB_OTHER_BUILD;
    uint32_t low = 1, high = 0; /* Adler-32 */
    for (size_t at = sizeof header; at < size; at++) {
        low += (unsigned char)bytes[at], low -= low >= 65521 ? 65521 : 0;
        high += low, high -= high >= 65521 ? 65521 : 0;
    }
    int is_whole = header.size_bytes == (int64_t)size && header.checksum == (high << 16 | low);
    return is_whole ? XRVERB_OK : XRVERB_DAMAGED;
}

static int unpack_asset(const xrverb *e, const part *p, const char *content, void **asset) {
    int64_t size_bytes = p->size_bytes;
    if (p->kind == SDN_LINES_ASSET) size_bytes *= e->most_sources;
    if (!(*asset = allocate(size_bytes))) return XRVERB_NO_MEMORY;
    memcpy(*asset, content, p->stored_bytes);
    int is_sound = engine_check_asset(p->kind, ADDRESS(*asset), size_bytes, e->most_sources);
    return is_sound ? XRVERB_OK : XRVERB_DAMAGED;
}

static int has_row(const message *command) {
    if (command->kind == SET_OPENING) return command->target > 0 && command->target <= MOST_OPENINGS;
    return command->kind != SET_ROOM || (command->target >= 0 && command->target <= MOST_ROOMS);
}

static int unpack(const xrverb *e, const char *bytes, size_t size, unpacked *u) {
    int64_t room_bytes = MOST_UNPACKED_BYTES;
    for (size_t at = sizeof(bank); at < size;) {
        part p;
        if (size - at < sizeof p) return XRVERB_DAMAGED;
        memcpy(&p, bytes + at, sizeof p);
        const char *content = bytes + (at += sizeof p);
        if ((uint64_t)p.stored_bytes > size - at) return XRVERB_DAMAGED;
        at += p.stored_bytes;
        if (p.rate != e->rate) continue;
        int64_t most_bytes = p.kind == SDN_LINES_ASSET ? MOST_SDN_BYTES : room_bytes;
        if (u->count == MOST_PARTS || p.stored_bytes > p.size_bytes || p.size_bytes > most_bytes ||
            p.name[sizeof p.name - 1] || !engine_check_part(ADDRESS(&p)) || !has_row(&p.command))
            return XRVERB_DAMAGED;
        room_bytes -= p.kind == SDN_LINES_ASSET ? MOST_UNPACKED_BYTES / 2 : p.size_bytes;
        if (room_bytes < 0) return XRVERB_DAMAGED;
        u->parts[u->count++] = p;
        int result = p.kind ? unpack_asset(e, &p, content, &u->assets[u->count - 1]) : XRVERB_OK;
        if (result) return result;
    }
    return u->count ? XRVERB_OK : XRVERB_DAMAGED;
}

/* Hands the asset over, and posts the command that uses it. */
static void apply_part(xrverb *e, part *p, void **asset) {
    if (p->kind == SDN_LINES_ASSET) { /* they never shrink */
        int64_t ring_floats = ((const sdn_lines *)*asset)->ring_floats;
        if (ring_floats <= e->sdn_ring_floats) return;
        e->sdn_ring_floats = ring_floats;
    }
    if (p->kind) p->command.numbers[0] = store_asset(e, p->kind, *asset), *asset = NULL;
    post(e, p->command, NULL, 0);
    if (p->kind == HEAD_ASSET || p->kind == SDN_LINES_ASSET) {
        int *present = p->kind == HEAD_ASSET ? &e->head : &e->sdn_lines;
        discard_asset(e, *present);
        *present = p->command.numbers[0];
    }
    if (p->command.kind == SET_OPENING) e->openings[p->command.target] = *p;
    if (p->command.kind == SET_ROOM) {
        part *room = &e->rooms[p->command.target];
        discard_asset(e, room->command.numbers[0]);
        *room = *p;
    }
}

static int apply_bank(xrverb *e, unpacked *u) {
    int result = reserve(e, 2 * u->count + LEVEL_REMOVALS, 0), has_rooms = 0;
    if (result || (result = unused_assets(e, u->count))) return result;
    for (int k = 0; k < u->count; k++) has_rooms |= u->parts[k].kind != HEAD_ASSET;
    if (has_rooms) remove_level(e);
    for (int k = 0; k < u->count; k++) apply_part(e, &u->parts[k], &u->assets[k]);
    return XRVERB_OK;
}

static int apply_room(xrverb *e, unpacked *u, const char *name) {
    int chosen = -1;
    for (int k = 0; k < u->count; k++) {
        const part *p = &u->parts[k];
        if (p->kind == ROOM_ASSET && p->command.target && (chosen < 0 || !strcmp(p->name, name))) chosen = k;
    }
    if (chosen < 0) return fail(e, XRVERB_NOT_FOUND, "a [[room]] in the bank");
    int result = reserve(e, 2, 0);
    if (result || (result = unused_assets(e, 1))) return result;
    return place_room(e, name, &u->parts[chosen].command, &u->assets[chosen]);
}

static int load_bank(xrverb *e, const char *name, const void *bytes, size_t size, int is_one_room) {
    int result = e && bytes ? check_header(bytes, size) : XRVERB_BAD_VALUE;
    unpacked *u = result ? NULL : calloc(1, sizeof *u);
    if (!u) return refuse(e, result ? result : XRVERB_NO_MEMORY, name);
    result = unpack(e, bytes, size, u);
    enter(e);
    if (result) fail(e, result, name);
    else result = is_one_room ? apply_room(e, u, name) : apply_bank(e, u);
    leave(e, result);
    for (int k = 0; k < u->count; k++) release(u->assets[k]);
    free(u);
    return result;
}

int xrverb_load(xrverb *e, const char *name, const void *bytes, size_t size) {
    return load_bank(e, name ? name : "the bank", bytes, size, 0);
}

int xrverb_set_room(xrverb *e, const char *room, const void *bytes, size_t size) {
    return room ? load_bank(e, room, bytes, size, 1) : refuse(e, XRVERB_BAD_VALUE, "the name");
}

int load_default_head(xrverb *e) {
    const part *found = built_in(e->rate, HEAD_ASSET, 0);
    part p = *found;
    void *head;
    int result = unpack_asset(e, &p, (const char *)(found + 1), &head);
    if (!result) apply_part(e, &p, &head);
    release(head);
    return result;
}
