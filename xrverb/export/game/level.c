/* The game's rooms and openings. A room comes as variants for more and more open wall, so a game
 * may put rooms together as it runs. Only the game's thread changes the engine's tables of them. */
#include "game.h"

enum { MOST_VARIANTS = sizeof SOLID_SHARES / sizeof *SOLID_SHARES };

typedef struct {
    char *banks; /* a copy; variant k spans starts[k] to starts[k + 1] */
    int starts[MOST_VARIANTS + 1], count, loaded;
} room_variants;

static room_variants variants[1 + MOST_ROOMS]; /* by the room's row */
static int level_changed;

static void forget_variants(room_variants *room) {
    free(room->banks);
    *room = (room_variants){};
}

void forget_level(void) {
    for (int id = 0; id <= MOST_ROOMS; id++) forget_variants(&variants[id]);
}

static int load_variant(xrverb *e, const char *name, room_variants *room, int variant) {
    const int *span = room->starts + (room->loaded = variant);
    return xrverb_set_room(e, name, room->banks + span[0], span[1] - span[0]);
}

static int take_variants(xrverb *e, const osc_message *m) {
    room_variants room = {};
    int at = 0;
    for (bank header; room.count < MOST_VARIANTS && m->blob_bytes - at >= (int)sizeof header;) {
        memcpy(&header, m->blob + at, sizeof header);
        if (header.size_bytes < (int)sizeof header || header.size_bytes > m->blob_bytes - at) break;
        room.starts[++room.count] = at += header.size_bytes;
    }
    if (!at || at != m->blob_bytes) return refuse(e, XRVERB_DAMAGED, m->name);
    if (!(room.banks = calloc(at, 1))) return refuse(e, XRVERB_NO_MEMORY, m->name);
    memcpy(room.banks, m->blob, at);
    int result = load_variant(e, m->name, &room, 0);
    if (result) return forget_variants(&room), result;
    room_variants *kept = &variants[find_room(e, m->name) - e->rooms];
    forget_variants(kept);
    *kept = room, level_changed = 1;
    return XRVERB_OK;
}

/* The nearest to the room's openings that no earlier room next to it has. Two rooms with the same
 * modes would add in phase. */
static int best_variant(const xrverb *e, int id) {
    double open_m2 = 0, misfits[MOST_VARIANTS] = {0};
    for (const part *opening = e->openings; opening <= e->openings + MOST_OPENINGS; opening++) {
        const int64_t *sides = opening->command.numbers;
        if (sides[0] != id && sides[1] != id) continue;
        open_m2 += opening->command.values[OPENING_SIZE] * opening->command.values[OPENING_SIZE + 1];
        int64_t other = sides[sides[0] == id];
        if (other > 0 && other < id) misfits[variants[other].loaded] = 1;
    }
    const double *size_m = e->rooms[id].command.values + ROOM_SIZE;
    double solid_share = 1 - open_m2 / (2 * (size_m[0] + size_m[1]) * size_m[2]);
    int best = 0;
    for (int k = 0; k < variants[id].count; k++) {
        misfits[k] += __builtin_fabs(SOLID_SHARES[k] - solid_share);
        if (misfits[k] < misfits[best]) best = k;
    }
    return best;
}

int load_best_variants(xrverb *e) {
    int result = XRVERB_OK;
    for (int id = 1; level_changed && id <= MOST_ROOMS; id++) {
        int best = variants[id].banks ? best_variant(e, id) : 0;
        int code = best == variants[id].loaded ? XRVERB_OK : load_variant(e, e->rooms[id].name, &variants[id], best);
        if (code) result = code;
    }
    level_changed = 0;
    return result;
}

int take_bank(xrverb *e, const osc_message *m) {
    forget_level();
    return xrverb_load(e, NULL, m->blob, m->blob_bytes);
}

int take_room(xrverb *e, const osc_message *m) {
    if (!m->name[0] && is_verb(m, "clear")) return forget_level(), xrverb_clear_rooms(e);
    if (is_verb(m, "bank")) return m->name[0] ? take_variants(e, m) : take_bank(e, m);
    if (is_verb(m, "pose")) return xrverb_move_room(e, m->name, m->numbers, m->numbers[3]);
    if (is_verb(m, "transmission_db"))
        return xrverb_set_transmission(e, m->name, m->number_count ? m->numbers[0] : __builtin_inf());
    if (!is_verb(m, "remove")) return refuse(e, XRVERB_NOT_FOUND, m->verb);
    const part *room = find_room(e, m->name);
    if (!room) return XRVERB_OK;
    forget_variants(&variants[room - e->rooms]);
    level_changed = 1;
    return xrverb_remove_room(e, m->name);
}

/* The packages send `between`, `pose` and `size` in a row, and `open` after them. */
int take_opening(xrverb *e, const osc_message *m) {
    static struct { char rooms[2][NAME_BYTES]; double centre[3], size[2]; } frame;
    if (is_verb(m, "between")) {
        __builtin_memset(&frame, 0, sizeof frame);
        for (int k = 0; k < m->text_count; k++)
            for (int n = 0; n < NAME_BYTES - 1 && m->texts[k][n]; n++) frame.rooms[k][n] = m->texts[k][n];
    } else if (is_verb(m, "pose")) {
        memcpy(frame.centre, m->numbers, sizeof frame.centre);
    } else if (is_verb(m, "size")) {
        memcpy(frame.size, m->numbers, sizeof frame.size);
    } else if (is_verb(m, "open") && frame.rooms[0][0]) {
        int result = xrverb_set_opening(e, m->name, frame.rooms[0], frame.rooms[1], frame.centre,
                                        frame.size[0], frame.size[1], m->numbers[0]);
        frame.rooms[0][0] = 0, level_changed = 1;
        return result;
    } else if (is_verb(m, "open")) {
        return xrverb_set_open(e, m->name, m->numbers[0]);
    } else if (is_verb(m, "remove")) {
        int result = xrverb_remove_opening(e, m->name);
        level_changed = 1;
        return result == XRVERB_NOT_FOUND ? XRVERB_OK : result; /* it went with its room */
    } else {
        return refuse(e, XRVERB_NOT_FOUND, m->verb);
    }
    return XRVERB_OK;
}
